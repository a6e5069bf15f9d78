// Gating rates and GHK fluxes divide w by exp(u) - 1, where w is a multiple of u. That is 0/0 at
// one voltage, and loses its digits near there. As k / exprel(u) it does neither.
#include <algorithm>
#include <cmath>
#include <optional>

#include "host/model/formula.hpp"
#include "host/model/guards/factors.hpp"
#include "host/model/rewriter.hpp"
#include "host/model/system.hpp"

namespace stiffsweep::model {
namespace {

// Larger factors are not searched for a multiple.
constexpr std::size_t kMostNodes = 200;

class Remover {
 public:
  explicit Remover(Graph& graph) : graph_(graph) {}

  Expr rewrite(Expr expr) {
    const Op op = graph_[expr].op;
    if (op != Op::kMultiply && op != Op::kDivide) return expr;
    Factors factors = factors_of(graph_, expr);
    bool has_changed = false;
    // A multiple that depends on the parameters is the last resort, and only above a divisor.
    while (cancel(factors.below, factors.above, true) ||
           cancel(factors.above, factors.below, true) ||
           cancel(factors.below, factors.above, false)) {
      has_changed = true;
    }
    if (!has_changed) return expr;
    // A ratio brings in the other factors of u, any of which may be the one that vanishes.
    factors = factors_of(graph_, factors.product(graph_));
    std::erase_if(factors.below, [&](Expr factor) {
      const auto twin = std::ranges::find(factors.above, factor);
      if (twin == factors.above.end()) return false;
      factors.above.erase(twin);
      return true;
    });
    // With the constant parts first, they are multiplied once for each trajectory.
    for (std::vector<Expr>* side : {&factors.above, &factors.below})
      std::ranges::stable_partition(*side, [&](Expr factor) { return graph_.is_level(factor); });
    return factors.product(graph_);
  }

 private:
  // An expression that equals u * rest, where rest has no zero near u = 0.
  struct Vanishing {
    Formula u;
    Formula rest;
  };
  // slope * x + offset, where both may still depend on x
  struct Line {
    Formula slope;
    Formula offset;
  };
  // w = ratio * u, if the condition holds.
  struct Multiple {
    Formula ratio;
    Formula holds;
  };

  Formula of(Expr expr) const { return {&graph_, expr}; }
  Formula number(double value) const { return of(graph_.constant(value)); }

  // As scale * exp(exponent), for any expression.
  std::pair<Formula, Formula> as_exponential(Expr expr) const {
    Factors factors = factors_of(graph_, expr);
    Formula exponent = number(0);
    for (std::vector<Expr>* side : {&factors.above, &factors.below}) {
      std::erase_if(*side, [&](Expr factor) {
        const Node node = graph_[factor];
        const bool is_power = node.op == Op::kPower && graph_.is_constant(node.operands[0]) &&
                              graph_[node.operands[0]].value > 0;
        if (node.op != Op::kExp && !is_power) return false;
        const Formula a = of(node.operands[0]);
        const Formula part = is_power ? a.apply(Op::kLog) * of(node.operands[1]) : a;
        exponent = side == &factors.above ? exponent + part : exponent - part;
        return true;
      });
    }
    return {of(factors.product(graph_)), exponent};
  }

  std::optional<Vanishing> as_vanishing(Expr expr) const {
    const Node node = graph_[expr];
    const Formula a = of(node.operands[0]);
    if (node.op == Op::kExpm1) return Vanishing{a, a.apply(Op::kExprel)};
    if (node.op == Op::kSinh)
      return Vanishing{a, (a.apply(Op::kExprel) + (-a).apply(Op::kExprel)) * 0.5};
    if (node.op == Op::kTanh) {
      // Both parts stay finite with the falling exponential.
      const Formula falling = abs(a) * -2;
      return Vanishing{a, falling.apply(Op::kExprel) * 2 / (falling.apply(Op::kExp) + 1)};
    }
    if (node.op != Op::kAdd && node.op != Op::kSubtract) return std::nullopt;

    // c exp(p) - c exp(q) = c exp(q) (exp(p - q) - 1)
    auto [scale, p] = as_exponential(node.operands[0]);
    auto [other_scale, q] =
        as_exponential(node.op == Op::kAdd ? graph_.negate(node.operands[1]) : node.operands[1]);
    if (scale.expr != other_scale.expr || p.expr == q.expr) return std::nullopt;
    if (graph_.equals(p.expr, 0)) {
      std::swap(p, q);
      scale = -scale;
    }
    return Vanishing{p - q, scale * q.apply(Op::kExp) * (p - q).apply(Op::kExprel)};
  }

  Line as_line(Expr root, Expr x) const {
    std::unordered_map<Expr, Line> lines = {{x, {number(1), number(0)}}};
    const auto line_of = [&](Expr expr) {
      const auto found = lines.find(expr);
      return found != lines.end() ? found->second : Line{number(0), of(expr)};
    };
    for (const Expr expr : graph_.nodes_in(root)) {
      const Op op = graph_[expr].op;
      auto [a, b, unused] = graph_[expr].operands;
      if (expr == x || (!lines.contains(a) && !lines.contains(b))) continue;
      // Of two factors, one that vanishes with x leaves no offset.
      if (op == Op::kMultiply && (!lines.contains(a) || graph_.equals(line_of(b).offset.expr, 0)))
        std::swap(a, b);
      const auto [slope, offset] = line_of(a);
      if (op == Op::kNegate) {
        lines.emplace(expr, Line{-slope, -offset});
      } else if (op == Op::kAdd || op == Op::kSubtract) {
        const Line other = line_of(b);
        lines.emplace(expr, Line{slope.apply(op, other.slope), offset.apply(op, other.offset)});
      } else if ((op == Op::kMultiply || op == Op::kDivide) && lines.contains(a)) {
        const bool has_offset = !graph_.equals(offset.expr, 0);
        lines.emplace(expr,
                      Line{slope.apply(op, of(b)), has_offset ? offset.apply(op, of(b)) : offset});
      }
    }
    return line_of(root);
  }

  // Where the two vanish together only for some values of the parameters, each trajectory decides.
  std::optional<Multiple> as_multiple(Expr w, Expr u) const {
    constexpr double kRounding = 16 * 0x1p-52;
    const std::vector<Expr> in_w = graph_.nodes_in(w);
    const std::vector<Expr> in_u = graph_.nodes_in(u);
    if (graph_[w].dependence == 0 || std::min(in_w.size(), in_u.size()) > kMostNodes)
      return std::nullopt;
    std::vector<Expr> shared;
    std::ranges::set_intersection(in_w, in_u, std::back_inserter(shared));
    std::optional<Multiple> conditional;
    for (auto x = shared.rbegin(); x != shared.rend(); ++x) {
      if (graph_.is_constant(*x)) continue;
      const Line of_w = as_line(w, *x);
      const Line of_u = as_line(u, *x);
      if (graph_.equals(of_w.slope.expr, 0) || graph_.equals(of_u.slope.expr, 0)) continue;
      const Formula left = of_w.offset * of_u.slope;
      const Formula right = of_u.offset * of_w.slope;
      const Formula holds =
          left.expr == right.expr ? number(1) : abs(left - right) <= abs(left) * kRounding;
      const Multiple multiple{of_w.slope / of_u.slope, holds};
      // A parameter that scales both u and a moving w is not where they vanish.
      if (graph_.equals(holds.expr, 1) &&
          (!graph_.is_level(*x) || graph_.is_level(w) || graph_.is_level(of_u.slope.expr))) {
        return multiple;
      }
      if (!conditional && graph_.is_level(holds.expr) && !graph_.is_constant(holds.expr))
        conditional = multiple;
    }
    return conditional;
  }

  // Cancels u between an exponential factor on one side and a multiple of u on the other.
  bool cancel(std::vector<Expr>& exponentials, std::vector<Expr>& others, bool needs_certainty) {
    if (others.empty()) return false;
    for (Expr& factor : exponentials) {
      const std::optional<Vanishing> vanishing = as_vanishing(factor);
      if (!vanishing) continue;
      // A parameter that only scales u is a multiple of it too, but the least likely to vanish.
      std::vector<Expr*> candidates;
      candidates.reserve(others.size());
      for (Expr& other : others) candidates.push_back(&other);
      std::ranges::stable_sort(candidates, {}, [&](const Expr* w) {
        return std::pair(graph_.is_level(*w), arity(graph_[*w].op) == 0);
      });
      for (Expr* const candidate : candidates) {
        Expr& w = *candidate;
        const std::optional<Multiple> multiple = as_multiple(w, vanishing->u.expr);
        if (!multiple || (needs_certainty && !graph_.is_constant(multiple->holds.expr))) continue;
        w = select(multiple->holds, multiple->ratio, of(w) / vanishing->u).expr;
        factor = vanishing->rest.expr;
        return true;
      }
    }
    return false;
  }

  Graph& graph_;
};

}  // namespace

void remove_singularities(System& system) {
  Graph& graph = system.graph;
  Remover remover(graph);
  Rewriter rewritten(graph, [&](Expr original, const Rewriter::Operands& operands) {
    return remover.rewrite(graph.rebuild(original, operands));
  });
  system.for_each_formula([&](Expr& formula) { formula = rewritten(formula); });
}

}  // namespace stiffsweep::model
