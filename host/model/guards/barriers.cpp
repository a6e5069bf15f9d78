#include "host/model/guards/barriers.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "host/model/guards/factors.hpp"
#include "host/model/guards/probe.hpp"
#include "host/model/shared_terms.hpp"

namespace stiffsweep::model {
namespace {

class BarrierFinder {
 public:
  BarrierFinder(System& system, StepEnds& ends)
      : system_(system),
        graph_(system.graph),
        ends_(ends),
        rates_(system.rates()),
        probe_(system, rates_),
        zero_(ends.number(0)),
        result_{zero_, {}},
        users_(graph_.size()),
        is_rate_(graph_.size()),
        shared_terms_(find_shared_terms(system)) {
    for (const Expr rate : rates_) is_rate_[rate] = true;
    for (const Expr expr : probe_.schedule()) {
      for (const Expr operand : graph_[expr].used_operands()) users_[operand].push_back(expr);
    }
    find_usage();
  }

  Barriers find(const std::vector<Radicand>& radicands) {
    for (const Expr expr : probe_.schedule()) note_divisors(expr);
    for (const auto& [divisor, uses] : divisors_) guard_pole(divisor, uses);
    for (int i = 0; i < system_.size() && !system_.has_mass_matrix; ++i) guard_double_zero(i);
    for (const auto& [power, base, least] : radicands) {
      const Formula is_outside = ends_.at_end(base) + ends_.uncertainty(base) < of(least);
      if (is_used_.contains(power)) add(is_outside & ends_.at_end(is_used_.at(power).expr));
    }
    return result_;
  }

 private:
  struct Uses {
    Formula is_used;
    std::vector<Expr> quotients;
  };

  Formula of(Expr expr) const { return {&graph_, expr}; }
  void add(Formula is_crossed) { result_.is_crossed = result_.is_crossed | is_crossed; }

  Formula is_switched_on(Expr product) const {
    Formula is_on = ends_.number(1);
    for (const Expr factor : factors_of(graph_, product).above) {
      const Op op = graph_[factor].op;
      if (op == Op::kVariable || (op >= Op::kLess && op <= Op::kNotEqual))
        is_on = is_on & (of(factor) != zero_);
    }
    return is_on;
  }

  // A term in a branch that is not taken, or that a switch multiplies by 0, does no harm.
  void find_usage() {
    for (const Expr rate : rates_) is_used_.insert_or_assign(rate, ends_.number(1));
    for (auto expr = probe_.schedule().rbegin(); expr != probe_.schedule().rend(); ++expr) {
      const Node node = graph_[*expr];
      if (graph_.is_level(*expr)) continue;
      for (std::size_t i = 0; i < arity(node.op); ++i) {
        Formula is_used = is_used_.at(*expr);
        if (node.op == Op::kSelect && i > 0) {
          is_used =
              is_used & of(node.operands[0]).apply(i == 1 ? Op::kNotEqual : Op::kEqual, zero_);
        } else if (node.op == Op::kMultiply || (node.op == Op::kDivide && i == 1)) {
          is_used = is_used & is_switched_on(node.operands[1 - i]);
        }
        Formula& known = is_used_.try_emplace(node.operands[i], zero_).first->second;
        known = known | is_used;
      }
    }
  }

  // Each factor counts by itself, since a square has a zero without a change of sign.
  void note_divisor(Expr divisor, Expr quotient, Formula is_used) {
    for (std::vector<Expr> open = {divisor}; !open.empty();) {
      const Expr product = open.back();
      open.pop_back();
      for (const Expr factor : factors_of(graph_, product).above) {
        const Node node = graph_[factor];
        if (graph_.is_level(factor) || node.op == Op::kExp || node.op == Op::kExprel) continue;
        const bool is_power = node.op == Op::kPower && graph_.is_level(node.operands[1]);
        if (node.op == Op::kAbs || node.op == Op::kSqrt || is_power) {
          open.push_back(node.operands[0]);
          continue;
        }
        Uses& uses = divisors_.try_emplace(factor, Uses{zero_, {}}).first->second;
        uses.is_used = uses.is_used | is_used;
        uses.quotients.push_back(quotient);
      }
    }
  }

  void note_divisors(Expr expr) {
    if (graph_.is_level(expr)) return;
    const Node node = graph_[expr];
    const Formula is_used = is_used_.at(expr);
    if (node.op == Op::kDivide)
      note_divisor(node.operands[1], expr, is_used & is_switched_on(node.operands[0]));
    if (node.op == Op::kTan) note_divisor(graph_.apply(Op::kCos, node.operands[0]), expr, is_used);
    if (node.op == Op::kPower && graph_.is_level(node.operands[1])) {
      const Formula divides = of(node.operands[1]) < zero_;
      if (!graph_.equals(divides.expr, 0)) note_divisor(node.operands[0], expr, is_used & divides);
    }
  }

  // Follows a quotient that grows without bound up to the rates. Only a factor that vanishes, a
  // like term or a bounded function can undo it. No rule compares two terms, whose sizes are
  // arbitrary at the probe.
  bool reaches_rates(const Probe::Zero& zero, const Uses& uses) {
    constexpr double kGrowth = 30;
    const std::vector<Expr> reached = reached_from(uses.quotients);
    const std::vector<Expr> needed = graph_.nodes_in(reached);
    const std::vector<double> far = probe_.values_of(needed, zero.leaf, zero.moved_by(1e-2));
    const std::vector<double> near = probe_.values_of(needed, zero.leaf, zero.moved_by(1e-5));
    const auto at = [&](Expr x) { return std::ranges::lower_bound(needed, x) - needed.begin(); };
    const auto grows = [&](Expr x) {
      return !(std::abs(near[at(x)]) < kGrowth * std::abs(far[at(x)]));
    };
    const auto vanishes = [&](Expr x) {
      return kGrowth * std::abs(near[at(x)]) < std::abs(far[at(x)]);
    };
    std::vector<bool> is_unbounded(graph_.size());
    for (const Expr expr : reached) {
      const Node& node = graph_[expr];
      const auto [a, b, c] = node.operands;
      const auto count =
          std::ranges::count_if(node.used_operands(), [&](Expr x) { return is_unbounded[x]; });
      if (std::ranges::binary_search(uses.quotients, expr)) {
        is_unbounded[expr] = node.op != Op::kDivide || !vanishes(a) || grows(expr);
      } else if (count == 0 || is_bounded(node.op)) {
        continue;
      } else if (node.op == Op::kMultiply) {
        is_unbounded[expr] = !(vanishes(a) || vanishes(b)) || grows(expr);
      } else if (node.op == Op::kDivide) {
        is_unbounded[expr] = !is_unbounded[b];
      } else if (node.op == Op::kAdd || node.op == Op::kSubtract) {
        is_unbounded[expr] = count == 1 || !grows(a) || !grows(b) || grows(expr);
      } else {
        is_unbounded[expr] = true;
      }
    }
    return std::ranges::any_of(reached,
                               [&](Expr expr) { return is_rate_[expr] && is_unbounded[expr]; });
  }

  // These nodes and all that use them, rising.
  std::vector<Expr> reached_from(const std::vector<Expr>& sources) const {
    std::vector<bool> is_seen(users_.size());
    std::vector<Expr> reached;
    const auto reach = [&](const std::vector<Expr>& nodes) {
      for (const Expr expr : nodes) {
        if (!is_seen[expr]) reached.push_back(expr);
        is_seen[expr] = true;
      }
    };
    reach(sources);
    for (std::size_t next = 0; next < reached.size(); ++next) reach(users_[reached[next]]);
    std::ranges::sort(reached);
    return reached;
  }

  static bool is_bounded(Op op) {
    return op == Op::kSign || op == Op::kSin || op == Op::kCos || op == Op::kAtan ||
           op == Op::kTanh || op == Op::kErf || op == Op::kErfc || op == Op::kAtan2 ||
           (op >= Op::kLess && op <= Op::kNotEqual);
  }

  // 1 + K/s changes sign at its pole too, so a step over both would go unseen.
  Expr without_fractions(Expr divisor) {
    std::set<Expr> inner;
    for (const Expr term : terms_of(graph_, divisor)) {
      for (const Expr factor : factors_of(graph_, term).below) {
        if (!graph_.is_level(factor)) inner.insert(factor);
      }
    }
    for (const Expr factor : inner) divisor = graph_.multiply(divisor, factor);
    return divisor;
  }

  // As in x / (x + y), whose sign is noise once both have died away.
  Formula is_noise_over_noise(Expr divisor, const Uses& uses) {
    const std::vector<int> states = graph_.states_in(divisor);
    if (!at_origin_ || states != states_at_origin_) {
      states_at_origin_ = states;
      at_origin_.emplace(graph_);
      for (const int state : states) at_origin_->replace(graph_.state(state), zero_.expr);
    }
    const auto vanishes = [&](Expr expr) { return graph_.equals((*at_origin_)(expr), 0); };
    const auto has_vanishing_numerator = [&](Expr quotient) {
      return graph_[quotient].op == Op::kDivide && vanishes(graph_[quotient].operands[0]);
    };
    if (states.empty() || !vanishes(divisor) ||
        !std::ranges::all_of(uses.quotients, has_vanishing_numerator)) {
      return zero_;
    }
    return abs(ends_.at_start(divisor)) + abs(ends_.at_end(divisor)) < ends_.uncertainty(divisor);
  }

  Formula changes_sign(Expr expr) {
    const Formula start = ends_.at_start(expr);
    const Formula end = ends_.at_end(expr);
    // A product of the two could underflow.
    return select(start < zero_, -end, end) * (start != zero_) < zero_;
  }

  void guard_pole(Expr divisor, const Uses& uses) {
    const Expr whole = without_fractions(divisor);
    if (const std::optional<Probe::Zero> zero = probe_.find_zero(whole)) {
      if (!reaches_rates(*zero, uses)) {
        result_.removable.insert(divisor);
        return;
      }
    } else if (!has_operation_on_state(graph_, divisor, {Op::kPower})) {
      return;  // K^n + x^n has a zero only for some n
    }
    const Formula at_start = ends_.at_start(uses.is_used.expr);
    const Formula is_used = at_start & ends_.at_end(uses.is_used.expr);
    add(changes_sign(whole) & is_used & !is_noise_over_noise(divisor, uses));
  }

  // With x' = -x^2 / (K^2 + x^2), x never reaches 0, but would run away from just below it.
  void guard_double_zero(int index) {
    const Expr state = graph_.state(index);
    if (!has_operation_on_state(graph_, rates_[index], {Op::kDivide})) return;
    // The order of each term's zero at x = 0, up to 2.
    Rewriter order(graph_, [&](Expr expr, const Rewriter::Operands& of_operands) {
      const Node node = graph_[expr];
      const auto part = [&](int i) { return of(of_operands[i]); };
      if (expr == state) return ends_.number(1).expr;
      if (!graph_.has_states(expr)) return zero_.expr;
      if (node.op == Op::kNegate) return part(0).expr;
      if (node.op == Op::kAdd || node.op == Op::kSubtract) return min(part(0), part(1)).expr;
      if (node.op == Op::kMultiply) return (part(0) + part(1)).expr;
      if (node.op == Op::kDivide) return (part(0) - part(1)).expr;
      if (node.op == Op::kSelect && graph_.equals(node.operands[1], 0)) return part(2).expr;
      const bool is_power = node.op == Op::kPower && graph_.is_level(node.operands[1]);
      return is_power ? (part(0) * of(node.operands[1])).expr : zero_.expr;
    });
    // A sum over many states does not vanish with one of them.
    for (const Expr term : shared_terms_) order.replace(term, zero_.expr);
    const Formula is_double = ends_.number(2) <= of(order(rates_[index]));
    if (!graph_.equals(is_double.expr, 0)) add(is_double & changes_sign(state));
  }

  System& system_;
  Graph& graph_;
  StepEnds& ends_;
  std::vector<Expr> rates_;
  Probe probe_;
  Formula zero_;
  std::unordered_map<Expr, Formula> is_used_;
  std::map<Expr, Uses> divisors_;
  Barriers result_;
  std::vector<std::vector<Expr>> users_;
  std::vector<bool> is_rate_;
  std::vector<Expr> shared_terms_;
  // Many divisors hold the same states.
  std::vector<int> states_at_origin_;
  std::optional<Rewriter> at_origin_;
};

}  // namespace

std::vector<Radicand> clamp_radicands(System& system) {
  Graph& graph = system.graph;
  const Formula zero{&graph, graph.constant(0)};
  const std::vector<Expr> in_rates = graph.schedule(system.rates());
  std::vector<Radicand> radicands;
  Rewriter clamped(graph, [&](Expr original, Rewriter::Operands operands) {
    const Op op = graph[original].op;
    const bool is_power = op == Op::kPower && graph.is_level(operands[1]);
    if ((op != Op::kSqrt && !is_power) || !graph.has_states(operands[0]) ||
        !std::ranges::binary_search(in_rates, original)) {
      return graph.rebuild(original, operands);
    }
    const Formula base{&graph, operands[0]};
    const Formula exponent = is_power ? Formula{&graph, operands[1]} : zero.number(0.5);
    const Formula least = select(floor(exponent) == exponent, -zero.never(), zero);
    if (least.expr == (-zero.never()).expr) return graph.rebuild(original, operands);
    operands[0] = select(base < least, zero, base).expr;
    radicands.push_back({graph.rebuild(original, operands), base.expr, least.expr});
    return radicands.back().power;
  });
  for (State& state : system.states) state.rate = clamped(state.rate);
  for (Aux& aux : system.aux) aux.value = clamped(aux.value);
  return radicands;
}

Barriers find_barriers(System& system, const std::vector<Radicand>& radicands, StepEnds& ends) {
  return BarrierFinder(system, ends).find(radicands);
}

}  // namespace stiffsweep::model
