#include "host/model/kinks.hpp"

#include <algorithm>
#include <cmath>

#include "host/model/guards/probe.hpp"
#include "host/model/rewriter.hpp"

namespace stiffsweep::model {
namespace {

// Such as the comparison in `if(h>1)then(k*(h-1))else(0)`.
std::vector<Expr> find_hidden_kinks(System& system) {
  constexpr double kAway = 1e-3;
  constexpr double kVanishingShare = 1e-6;
  Graph& graph = system.graph;
  const std::vector<Expr> rates = system.rates();
  const auto is_order = [&](Expr expr) {
    return graph[expr].op == Op::kLess || graph[expr].op == Op::kLessEqual;
  };
  Probe probe(system, rates);
  std::vector<Expr> kinks;
  for (const Expr comparison : probe.schedule()) {
    if (!is_order(comparison) || !graph.has_states(comparison)) continue;
    const auto [a, b, unused] = graph[comparison].operands;
    const std::optional<Probe::Zero> zero = probe.find_zero(graph.subtract(b, a));
    if (!zero) continue;
    // Other conditions count as true, so that none masks this one.
    const auto jumps_at = [&](double place) {
      std::vector<double> jumps(rates.size());
      for (const double truth : {1, 0}) {
        const std::vector<double> values =
            probe.values_at(zero->leaf, place, [&](Expr expr, double& value) {
              if (is_order(expr)) value = expr == comparison ? truth : 1;
            });
        for (std::size_t i = 0; i < rates.size(); ++i)
          jumps[i] = truth == 1 ? values[rates[i]] : std::abs(jumps[i] - values[rates[i]]);
      }
      return jumps;
    };
    const std::vector<double> here = jumps_at(zero->place);
    const std::vector<double> above = jumps_at(zero->moved_by(kAway));
    const std::vector<double> below = jumps_at(zero->moved_by(-kAway));
    bool matters = false;
    bool is_continuous = true;
    for (std::size_t i = 0; i < rates.size(); ++i) {
      const double away = std::fmax(above[i], below[i]);
      matters = matters || away > 0;
      is_continuous = is_continuous && !(here[i] > kVanishingShare * away);
    }
    if (matters && is_continuous) kinks.push_back(comparison);
  }
  return kinks;
}

}  // namespace

Kinks::Kinks(System& system)
    : graph_(system.graph),
      has_mass_matrix_(system.has_mass_matrix),
      rates_(system.rates()),
      hidden_(find_hidden_kinks(system)) {}

bool Kinks::is_hidden_kink(Expr comparison) const {
  return std::ranges::binary_search(hidden_, comparison);
}

bool Kinks::acts_on_itself(Expr kink) const {
  return has_mass_matrix_ || std::ranges::any_of(graph_.states_in(kink), [&](int state) {
           return std::ranges::binary_search(graph_.nodes_in(rates_[state]), kink);
         });
}

// Only then does the model still make sense a little way past the edge.
bool Kinks::enters_linearly(Expr kink) const {
  std::vector<bool> has_kink(graph_.size());
  has_kink[kink] = true;
  for (const Expr expr : graph_.schedule(rates_)) {
    const Node& node = graph_[expr];
    const auto count =
        std::ranges::count_if(node.used_operands(), [&](Expr x) { return has_kink[x]; });
    if (count == 0) continue;
    has_kink[expr] = true;
    const bool is_linear = node.op == Op::kNegate || node.op == Op::kAdd ||
                           node.op == Op::kSubtract || node.op == Op::kSelect ||
                           (node.op == Op::kMultiply && count == 1) ||
                           (node.op == Op::kDivide && !has_kink[node.operands[1]]);
    if (!is_linear) return false;
  }
  return true;
}

std::optional<Expr> Kinks::free_approach(Expr kink) {
  if (has_mass_matrix_ || !acts_on_itself(kink) || !enters_linearly(kink)) return std::nullopt;
  const Node node = graph_[kink];
  const auto [a, b, unused] = node.operands;
  const Expr gain = node.op == Op::kAbs ? a : graph_.subtract(b, a);
  std::vector<Expr> sides = {graph_.constant(0)};
  if (node.op == Op::kMin || node.op == Op::kMax) sides = {a, b};
  if (is_hidden_kink(kink)) sides.push_back(graph_.constant(1));

  // The side on which it does nothing is the one with the simpler formula.
  std::optional<Expr> simplest;
  for (const Expr side : sides) {
    Rewriter without(graph_);
    without.replace(kink, side);
    std::vector<Expr> rates(rates_.size(), kNoExpr);
    for (const int state : graph_.states_in(gain)) rates[state] = without(rates_[state]);
    const Expr approach = rate_of_change(graph_, gain, rates);
    const auto size = [&](Expr expr) {
      return std::ranges::count_if(graph_.nodes_in(expr),
                                   [&](Expr x) { return !graph_.is_level(x); });
    };
    if (!simplest || size(approach) < size(*simplest)) simplest = approach;
  }
  return simplest;
}

}  // namespace stiffsweep::model
