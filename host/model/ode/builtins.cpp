#include "host/model/ode/builtins.hpp"

#include <algorithm>
#include <array>

namespace stiffsweep::model::ode {
namespace {

template <Op kOp>
constexpr Builtin direct(std::string_view name) {
  return {name, static_cast<int>(arity(kOp)), [](Graph& graph, const Expr* x) {
            return graph.apply(kOp, x[0], arity(kOp) > 1 ? x[1] : kNoExpr,
                               arity(kOp) > 2 ? x[2] : kNoExpr);
          }};
}

template <Op kOp>
Expr swapped(Graph& graph, const Expr* x) {
  return graph.apply(kOp, x[1], x[0]);
}

template <Op kOp>
Expr zero_against(Graph& graph, const Expr* x) {
  return graph.apply(kOp, graph.constant(0), x[0]);
}

Expr truth(Graph& graph, Expr x) {
  const Op op = graph[x].op;
  if (op == Op::kLess || op == Op::kLessEqual || op == Op::kEqual || op == Op::kNotEqual) return x;
  return zero_against<Op::kNotEqual>(graph, &x);
}

template <Op kOp>
Expr on_truths(Graph& graph, const Expr* x) {
  const Expr first = truth(graph, x[0]);
  return graph.apply(kOp, first, truth(graph, x[1]));
}

constexpr auto kBuiltins = std::to_array<Builtin>({
    direct<Op::kAdd>("+"),
    direct<Op::kSubtract>("-"),
    direct<Op::kMultiply>("*"),
    direct<Op::kDivide>("/"),
    direct<Op::kPower>("pow"),
    direct<Op::kNegate>("-x"),
    direct<Op::kLess>("<"),
    direct<Op::kLessEqual>("<="),
    {">", 2, swapped<Op::kLess>},
    {">=", 2, swapped<Op::kLessEqual>},
    direct<Op::kEqual>("=="),
    direct<Op::kNotEqual>("!="),
    {"&", 2, on_truths<Op::kMultiply>},
    {"|", 2, on_truths<Op::kMax>},
    {"!x", 1, zero_against<Op::kEqual>},
    direct<Op::kSelect>("?:"),
    {"heav", 1, zero_against<Op::kLessEqual>},
    direct<Op::kAbs>("abs"),
    direct<Op::kSign>("sign"),
    direct<Op::kFloor>("flr"),
    direct<Op::kFloor>("floor"),
    direct<Op::kCeil>("ceil"),
    direct<Op::kSqrt>("sqrt"),
    direct<Op::kExp>("exp"),
    direct<Op::kExpm1>("expm1"),
    direct<Op::kExprel>("exprel"),
    direct<Op::kLog1p>("log1p"),
    direct<Op::kLog>("ln"),
    direct<Op::kLog>("log"),
    direct<Op::kLog10>("log10"),
    direct<Op::kSin>("sin"),
    direct<Op::kCos>("cos"),
    direct<Op::kTan>("tan"),
    direct<Op::kAsin>("asin"),
    direct<Op::kAcos>("acos"),
    direct<Op::kAtan>("atan"),
    direct<Op::kAtan2>("atan2"),
    direct<Op::kSinh>("sinh"),
    direct<Op::kCosh>("cosh"),
    direct<Op::kTanh>("tanh"),
    direct<Op::kErf>("erf"),
    direct<Op::kErfc>("erfc"),
    direct<Op::kLogGamma>("lgamma"),
    direct<Op::kMod>("mod"),
    direct<Op::kMin>("min"),
    direct<Op::kMax>("max"),
    direct<Op::kBesselJ>("besselj"),
    direct<Op::kBesselY>("bessely"),
    direct<Op::kBesselI>("besseli"),
});

constexpr auto kUnsupported = std::to_array<std::pair<std::string_view, std::string_view>>({
    {"delay", "delay equations (delay)"},
    {"del_shft", "delay equations (del_shft)"},
    {"ran", "random numbers (ran)"},
    {"normal", "random numbers (normal)"},
    {"poisson", "random numbers (poisson)"},
    {"hom_bcs", "homoclinic boundary conditions (hom_bcs)"},
});

}  // namespace

std::span<const Builtin> builtins() { return kBuiltins; }

int find_builtin(std::string_view name) {
  const auto* found = std::find_if(kBuiltins.begin(), kBuiltins.end(),
                                   [&](const Builtin& builtin) { return builtin.name == name; });
  return found == kBuiltins.end() ? -1 : static_cast<int>(found - kBuiltins.begin());
}

std::string_view unsupported_function(std::string_view name) {
  for (const auto& [function, feature] : kUnsupported) {
    if (function == name) return feature;
  }
  return {};
}

}  // namespace stiffsweep::model::ode
