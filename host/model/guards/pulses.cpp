#include "host/model/guards/pulses.hpp"

#include <algorithm>
#include <cmath>

#include "host/model/guards/factors.hpp"
#include "host/model/guards/ranges.hpp"

namespace stiffsweep::model {
namespace {

using Range = Ranges::Range;

// How far the argument of each kind of function may move in a step.
constexpr double kExponentStride = 4;
constexpr double kWaveStride = 1.5;
// The factor by which a power or a divisor may change.
constexpr double kMostGrowth = 16;
// The factor by which a function may pass, inside a step, what it is at both ends.
constexpr double kMostHidden = 4;
// Beyond this argument a sigmoid is flat to the last bit.
constexpr double kSaturated = 40;
constexpr double kUnderflow = -700;

class PulseGuards {
 public:
  PulseGuards(System& system, const std::set<Expr>& removable, StepEnds& ends)
      : system_(system),
        graph_(system.graph),
        removable_(removable),
        ends_(ends),
        estimate_(ends, Ranges::Mode::kEstimate),
        enclosure_(ends, Ranges::Mode::kEnclose),
        no_(ends.number(0)) {}

  void guard() {
    std::vector<Expr> roots = system_.rates();
    roots.insert(roots.end(), system_.hybrid.event_functions.begin(),
                 system_.hybrid.event_functions.end());
    const std::vector<Expr> schedule = graph_.schedule(roots);
    find_sigmoids(schedule);
    Formula skips_window = no_;
    Formula outruns_forcing = no_;
    for (const Expr expr : schedule) {
      if (graph_.is_level(expr)) continue;
      const bool is_forcing = !graph_.has_states(expr);
      Formula is_outrun = is_forcing ? outruns_in_time(expr) : outruns_in_state(expr);
      if (!graph_.equals(is_outrun.expr, 0)) is_outrun = is_outrun & !ends_.is_still(expr);
      Formula& any_of_kind = is_forcing ? outruns_forcing : skips_window;
      any_of_kind = any_of_kind | is_outrun;
      find_hidden(expr, is_forcing ? is_outrun : no_);
    }
    Guards& guards = system_.guards;
    guards.skips_window = skips_window.expr;
    guards.outruns_forcing = outruns_forcing.expr;
    guards.misses_forcing = misses_forcing().expr;
  }

 private:
  Formula number(double value) const { return ends_.number(value); }

  // An exponential in a divisor's sum levels off at both ends, as in 1 / (1 + exp(u)).
  void find_sigmoids(const std::vector<Expr>& schedule) {
    for (const Expr expr : schedule) {
      if (graph_[expr].op != Op::kDivide || !graph_.has_states(expr)) continue;
      for (const Expr factor : factors_of(graph_, graph_[expr].operands[1]).above) {
        const std::vector<Expr> terms = terms_of(graph_, factor);
        for (const Expr term : terms) {
          for (const Expr part : factors_of(graph_, term).above) {
            if (terms.size() > 1 && graph_[part].op == Op::kExp) sigmoids_.insert(part);
          }
        }
      }
    }
  }

  Formula strides(Expr argument, double stride, double reach) {
    const Range x = estimate_(argument);
    return number(stride) < min(x.high, number(reach)) - max(x.low, number(-reach));
  }

  bool is_moving_divisor(const Node& node) const {
    if (node.op != Op::kDivide || graph_.is_level(node.operands[1])) return false;
    return std::ranges::none_of(factors_of(graph_, node.operands[1]).above,
                                [&](Expr factor) { return removable_.contains(factor); });
  }

  // The rules that time and states share.
  Formula outruns_shape(const Node& node) {
    const Expr a = node.operands[0];
    switch (node.op) {
      case Op::kSin:
      case Op::kCos:
        return number(kWaveStride) < estimate_(a).width();
      case Op::kTanh:
        return strides(a, kExponentStride / 2, kSaturated / 2);
      case Op::kErf:
      case Op::kErfc:
        return strides(a, kWaveStride, std::sqrt(kSaturated));
      case Op::kAtan: {
        const Range x = estimate_(a);
        return (x.least_size() + 1) * kExponentStride < x.width();
      }
      default:
        return no_;
    }
  }

  // Two factors that each move one way can make a pulse, so every flank is followed.
  Formula outruns_in_time(Expr expr) {
    const Node node = graph_[expr];
    const auto [a, b, unused] = node.operands;
    const auto grows_much = [&](Expr x) {
      const Range range = estimate_(x);
      return range.least_size() * kMostGrowth < range.size();
    };
    if (node.op == Op::kExp || node.op == Op::kExpm1 || node.op == Op::kCosh) {
      const Range u = estimate_(a);
      return (number(kExponentStride) < u.width()) &
             (node.op == Op::kCosh ? number(1) : number(kUnderflow) < u.high);
    }
    if (node.op == Op::kPower) {
      const bool is_gentle = graph_.is_constant(b) && std::abs(graph_[b].value) < kExponentStride;
      return is_gentle ? no_ : grows_much(expr);
    }
    return is_moving_divisor(node) ? grows_much(b) : outruns_shape(node);
  }

  // Step control follows the states, so it is enough that no hump and no steep edge is skipped.
  Formula outruns_in_state(Expr expr) {
    const Node node = graph_[expr];
    const auto [a, b, unused] = node.operands;
    if (node.op == Op::kExp) {
      const Formula edge =
          sigmoids_.contains(expr) ? strides(a, 2 * kExponentStride, kSaturated) : no_;
      if (!can_turn(a)) return edge;
      const Range u = estimate_(a);
      const Formula hump = estimate_.chord(a).high + std::log(kMostHidden) < u.high;
      return edge | (hump & (number(-2 * kSaturated) < u.high));
    }
    if (node.op == Op::kPower && can_turn(a))
      return estimate_.chord(expr).size() * kMostHidden < estimate_(expr).size();
    if (is_moving_divisor(node) && can_turn(b)) {
      // A divisor that really comes to 0 is a matter for the poles.
      const Formula dip = estimate_(b).least_size();
      return (no_ < dip) & (dip * kMostHidden < estimate_.chord(b).least_size());
    }
    return outruns_shape(node);
  }

  // Whether it has a term that turns round while its argument moves one way.
  bool can_turn(Expr root) const {
    return std::ranges::any_of(graph_.nodes_in(root), [&](Expr expr) {
      const Node& node = graph_[expr];
      const bool is_square = node.op == Op::kMultiply && node.operands[0] == node.operands[1];
      return !graph_.is_level(expr) &&
             (is_square || node.op == Op::kAbs || node.op == Op::kPower || node.op == Op::kCosh ||
              node.op == Op::kSin || node.op == Op::kCos);
    });
  }

  Formula hidden(Expr expr) const {
    const auto found = hidden_.find(expr);
    return found == hidden_.end() ? no_ : found->second;
  }

  // Bounds how much of a term's movement comes from functions of time that the step has outrun.
  void find_hidden(Expr expr, Formula is_outrun) {
    const Node node = graph_[expr];
    const auto [a, b, c] = node.operands;
    const auto has_hidden = [&](Expr x) { return hidden_.contains(x); };
    if (graph_.equals(is_outrun.expr, 0) && std::ranges::none_of(node.used_operands(), has_hidden))
      return;
    const auto scaled = [&](Expr part, Expr factor) {
      if (!has_hidden(part)) return no_;
      return select(hidden(part) == no_, no_, hidden(part) * enclosure_(factor).size());
    };
    Formula result = no_;
    if (node.op == Op::kNegate || node.op == Op::kAdd || node.op == Op::kSubtract) {
      result = hidden(a) + hidden(b);
    } else if (node.op == Op::kMultiply) {
      result = scaled(a, b);
      result = result + scaled(b, a);
    } else if (node.op == Op::kDivide && graph_.is_level(b)) {
      result = hidden(a) / abs(Formula{&graph_, b});
    } else if (node.op == Op::kSelect && graph_.is_level(a)) {
      result = select(Formula{&graph_, a}, hidden(b), hidden(c));
    } else {
      const Formula is_affected = is_outrun | (hidden(a) + hidden(b) + hidden(c) != no_);
      result = select(is_affected, enclosure_(expr).width(), no_);
    }
    hidden_.emplace(expr, result);
  }

  Formula misses_forcing() {
    Formula misses = no_;
    for (int i = 0; i < system_.size(); ++i) {
      const Pivot& pivot = system_.guards.pivots[i];
      const Expr rate = system_.states[pivot.row].rate;
      if (!hidden_.contains(rate)) continue;
      // An algebraic state follows at once.
      const Formula resistance = graph_.equals(pivot.mass, 0)
                                     ? abs(ends_.at_end(pivot.slope))
                                     : abs(Formula{&graph_, pivot.mass}) / ends_.length();
      misses = misses | !(hidden(rate) <= resistance * ends_.value_of(i, Guards::kNegligible));
    }
    for (const Expr event_function : system_.hybrid.event_functions) {
      if (!hidden_.contains(event_function)) continue;
      misses = misses | ((no_ < hidden(event_function)) & (enclosure_(event_function).low < no_) &
                         (estimate_.chord(event_function).low < hidden(event_function)));
    }
    return misses;
  }

  System& system_;
  Graph& graph_;
  const std::set<Expr>& removable_;
  StepEnds& ends_;
  Ranges estimate_;
  Ranges enclosure_;
  Formula no_;
  std::set<Expr> sigmoids_;
  std::unordered_map<Expr, Formula> hidden_;
};

}  // namespace

void guard_pulses(System& system, const std::set<Expr>& removable_divisors, StepEnds& ends) {
  PulseGuards(system, removable_divisors, ends).guard();
}

}  // namespace stiffsweep::model
