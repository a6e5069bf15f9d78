#include "host/codegen/shared_exponentials.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <tuple>

#include "host/codegen/rounding.hpp"
#include "host/model/formula.hpp"
#include "host/model/rewriter.hpp"

namespace stiffsweep::codegen {
namespace {

using model::Expr;
using model::Formula;
using model::Op;

// slope * base + offset
struct Affine {
  Expr base;
  double slope = 1;
  double offset = 0;
};

Affine affine_form(const model::Graph& graph, Expr argument) {
  for (Affine line{argument};;) {
    const model::Node& node = graph[line.base];
    const auto [a, b, unused] = node.operands;
    if (node.op == Op::kNegate) {
      line = {a, -line.slope, line.offset};
      continue;
    }
    if (node.op < Op::kAdd || node.op > Op::kDivide) return line;
    const bool is_second = graph.is_constant(b);
    if (!is_second && (!graph.is_constant(a) || node.op == Op::kDivide)) return line;
    const double number = graph[is_second ? b : a].value;
    const double sign = node.op == Op::kSubtract ? -1 : 1;
    line.base = is_second ? a : b;
    if (node.op == Op::kMultiply) {
      line.slope *= number;
    } else if (node.op == Op::kDivide) {
      line.slope /= number;
    } else {
      line.offset += (is_second ? sign : 1) * line.slope * number;
      line.slope *= is_second ? 1 : sign;
    }
  }
}

// An exponential is factor * exp(root)^power.
struct Power {
  Expr root;
  double power;
  double factor;
};

// For exp and exprel nodes. The gentlest slopes become the roots.
std::map<Expr, Power> find_powers(const model::System& system) {
  constexpr double kLargestPower = 8;
  // So the power overflows only where the exponential itself nearly does.
  constexpr double kLargestShift = 20;
  const model::Graph& graph = system.graph;
  const std::vector<Expr> schedule = graph.schedule(system.rates());
  const std::vector<Rounding> rounding = find_rounding(graph, schedule);
  std::vector<std::pair<Affine, Expr>> all;
  for (const Expr expr : schedule) {
    const Op op = graph[expr].op;
    if ((op != Op::kExp && op != Op::kExprel) || !graph.has_states(expr) ||
        rounding[expr] != Rounding::kFree)
      continue;
    const Affine line = affine_form(graph, graph[expr].operands[0]);
    if (std::isnormal(line.slope) && std::isfinite(line.offset)) all.emplace_back(line, expr);
  }
  std::ranges::sort(all, {}, [](const auto& each) {
    return std::tuple(each.first.base, std::abs(each.first.slope), each.second);
  });
  std::map<Expr, Power> powers;
  std::vector<std::pair<Affine, Expr>> roots;  // of the present base
  for (const auto& [line, expr] : all) {
    if (!roots.empty() && roots[0].first.base != line.base) roots.clear();
    for (const auto& [root, argument] : roots) {
      const double power = std::round(line.slope / root.slope);
      const double shift = line.offset - power * root.offset;
      const bool is_whole =
          std::abs(line.slope - power * root.slope) <= 0x1p-51 * std::abs(line.slope);
      if (is_whole && std::abs(power) <= kLargestPower && std::abs(shift) <= kLargestShift)
        powers[expr] = {argument, power, std::exp(shift)};
    }
    if (powers.contains(expr)) continue;
    roots.emplace_back(line, graph[expr].operands[0]);
    if (graph[expr].op == Op::kExprel) powers[expr] = {graph[expr].operands[0], 1, 1};
  }
  return powers;
}

// exprel(x) as a fraction, given exp(x). As in the kernels, a series stands in near 0.
std::pair<Formula, Formula> exprel_fraction(Formula x, Formula exponential) {
  constexpr double kSeriesReach = 0.125;
  Formula series = x.number(1.0 / 3628800);
  for (const double factorial : {362880, 40320, 5040, 720, 120, 24, 6, 2, 1})
    series = series * x + 1 / factorial;
  const Formula is_near = abs(x) < x.number(kSeriesReach);
  const Formula above = select(is_near, series, exponential + -1);
  return {above, select(is_near, x.number(1), min(x.number(1e30), x))};
}

}  // namespace

std::optional<model::System> with_shared_exponentials(const model::System& system) {
  const std::map<Expr, Power> powers = find_powers(system);
  if (powers.empty()) return std::nullopt;
  model::System result = system;
  model::Graph& graph = result.graph;
  std::map<Expr, std::pair<Formula, Formula>> fractions;
  model::Rewriter rewritten(graph, [&](Expr expr, const model::Rewriter::Operands& operands) {
    const model::Node node = graph[expr];
    if (node.op == Op::kDivide && fractions.contains(node.operands[1])) {
      const auto [above, below] = fractions.at(node.operands[1]);
      return (Formula{&graph, operands[0]} * below / above).expr;
    }
    const auto found = powers.find(expr);
    if (found == powers.end()) return graph.rebuild(expr, operands);
    // The root's argument has the same base, so rewriting it goes no deeper.
    const auto [root, power, factor] = found->second;
    Formula base = Formula{&graph, rewritten(root)}.apply(Op::kExp);
    if (power < 0) base = base.number(1) / base;
    const Formula exponential = base.apply(Op::kPower, base.number(std::abs(power))) * factor;
    if (node.op == Op::kExp) return exponential.expr;
    const Affine line = affine_form(graph, operands[0]);
    const auto fraction =
        exprel_fraction(Formula{&graph, line.base} * line.slope + line.offset, exponential);
    fractions.emplace(expr, fraction);
    return (fraction.first / fraction.second).expr;
  });
  for (model::State& state : result.states) state.rate = rewritten(state.rate);
  for (model::JacobianEntry& entry : result.jacobian) entry.value = rewritten(entry.value);
  for (Expr& slope : result.time_derivative) slope = rewritten(slope);
  for (model::DecayRate& rate : result.guards.decay_rates) rate.value = rewritten(rate.value);
  return result;
}

}  // namespace stiffsweep::codegen
