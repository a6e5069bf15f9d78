#include <fmt/format.h>

#include <algorithm>
#include <numbers>

#include "host/model/shared_terms.hpp"
#include "host/model/system.hpp"
#include "stiffsweep/error.hpp"

namespace stiffsweep::model {
namespace {

// A long formula that many states share costs time for each of them, yet may add no node.
constexpr std::size_t kMaxChainRuleSteps = 10'000'000;

// Forward differentiation with respect to one leaf at a time. A node that is held counts as a leaf.
class Differentiator {
 public:
  Differentiator(Graph& graph, std::span<const Expr> roots)
      : g_(graph),
        zero_(graph.constant(0)),
        one_(graph.constant(1)),
        users_(graph.size()),
        slopes_(graph.size(), zero_),
        is_affected_(graph.size()),
        is_held_(graph.size()) {
    for (const Expr expr : graph.schedule(roots)) {
      for (const Expr operand : graph[expr].used_operands()) users_[operand].push_back(expr);
    }
  }

  void hold(std::span<const Expr> nodes, bool is_held) {
    for (const Expr expr : nodes) is_held_[expr] = is_held;
  }

  void choose_variable(Expr leaf) {
    held_slopes_.clear();
    for (const Expr expr : affected_) {
      slopes_[expr] = zero_;
      is_affected_[expr] = false;
    }
    affected_ = {leaf};
    for (std::size_t next = 0; next < affected_.size(); ++next) {
      if (next > 0 && is_held_[affected_[next]]) continue;
      for (const Expr user : users_[affected_[next]]) {
        if (!is_affected_[user]) affected_.push_back(user);
        is_affected_[user] = true;
      }
    }
    steps_ += affected_.size();
    if (steps_ > kMaxChainRuleSteps) {
      throw InputError(fmt::format("the Jacobian needs more than the limit of {} chain rule steps",
                                   kMaxChainRuleSteps));
    }
    std::sort(affected_.begin(), affected_.end());
    for (const Expr expr : affected_) {
      const Expr slope = expr == leaf ? one_ : chain_rule(expr);
      if (expr != leaf && is_held_[expr]) {
        held_slopes_.emplace_back(expr, slope);
      } else {
        slopes_[expr] = slope;
      }
    }
  }

  // What the held nodes' own slopes would be.
  const std::vector<std::pair<Expr, Expr>>& held_slopes() const { return held_slopes_; }

  Expr slope(Expr expr) const { return expr == kNoExpr ? zero_ : slopes_[expr]; }

 private:
  Expr usable(Expr x) { return g_.apply(Op::kFiniteOrZero, x); }
  Expr usable_reciprocal(Expr x) { return usable(g_.divide(one_, x)); }
  Expr square(Expr x) { return g_.multiply(x, x); }
  Expr scaled(double factor, Expr x) { return g_.multiply(g_.constant(factor), x); }

  Expr chain_rule(Expr self) {
    const Op op = g_[self].op;
    const auto [a, b, c] = g_[self].operands;
    const Expr da = slope(a);
    const Expr db = slope(b);
    if (op == Op::kSelect) return g_.apply(op, a, db, slope(c));
    if (da == zero_ && db == zero_) return zero_;
    if (arity(op) == 1) return g_.multiply(unary_slope(op, self, a), da);
    switch (op) {
      case Op::kAdd:
      case Op::kSubtract:
        return g_.apply(op, da, db);
      case Op::kMultiply:
        if (a == b) return g_.multiply(scaled(2, a), da);
        return sum_of_products(da, b, a, db);
      case Op::kDivide:
        return quotient_slope(self, b, da, db);
      case Op::kPower:
        return power_slope(self, a, b, da, db);
      case Op::kAtan2: {
        const Expr turn = sum_of_products(da, b, g_.negate(a), db);
        return g_.multiply(turn, usable_reciprocal(sum_of_products(a, a, b, b)));
      }
      case Op::kMod: {
        const Expr whole_times = g_.divide(g_.subtract(a, self), b);
        return g_.subtract(da, g_.multiply(whole_times, db));
      }
      case Op::kMin:
        return g_.apply(Op::kSelect, g_.apply(Op::kLess, a, b), da, db);
      case Op::kMax:
        return g_.apply(Op::kSelect, g_.apply(Op::kLess, b, a), da, db);
      case Op::kBesselJ:
      case Op::kBesselY:
      case Op::kBesselI:
        return g_.multiply(bessel_slope(op, a, b), db);
      default:
        return zero_;  // comparisons
    }
  }

  // Named steps fix the order of the new nodes, which the order of arguments would not.
  Expr sum_of_products(Expr a, Expr b, Expr c, Expr d) {
    const Expr first = g_.multiply(a, b);
    return g_.add(first, g_.multiply(c, d));
  }

  Expr quotient_slope(Expr quotient, Expr divisor, Expr da, Expr db) {
    if (db == zero_) return g_.divide(da, divisor);
    // A sigmoid whose exponential has overflowed gives 0 times infinity here.
    const Expr change = g_.subtract(da, g_.multiply(quotient, db));
    return usable(g_.multiply(change, g_.divide(one_, divisor)));
  }

  Expr power_slope(Expr power, Expr base, Expr exponent, Expr d_base, Expr d_exponent) {
    const Expr lower = g_.apply(Op::kPower, base, g_.subtract(exponent, one_));
    const Expr by_base = usable(g_.multiply(exponent, lower));
    const Expr by_exponent = usable(g_.multiply(power, g_.apply(Op::kLog, base)));
    return sum_of_products(by_base, d_base, by_exponent, d_exponent);
  }

  Expr bessel_slope(Op op, Expr order, Expr x) {
    const Expr magnitude = g_.apply(Op::kFloor, g_.apply(Op::kAbs, order));
    const Expr whole = g_.multiply(g_.apply(Op::kSign, order), magnitude);
    const Expr below = g_.apply(op, g_.subtract(whole, one_), x);
    const Expr above = g_.apply(op, g_.add(whole, one_), x);
    return scaled(0.5, op == Op::kBesselI ? g_.add(below, above) : g_.subtract(below, above));
  }

  // The closed form is 0/0 at 0, so the Taylor series stands in near there.
  Expr exprel_slope(Expr self, Expr x) {
    constexpr double kSeriesReach = 0.02;
    Expr series = g_.constant(1.0 / 840);
    for (const double term : {1.0 / 144, 1.0 / 30, 1.0 / 8, 1.0 / 3, 0.5}) {
      const Expr higher = g_.multiply(series, x);
      series = g_.add(higher, g_.constant(term));
    }
    const Expr closed = g_.add(self, g_.divide(g_.subtract(one_, self), x));
    const Expr size = g_.apply(Op::kAbs, x);
    return g_.select(g_.less(size, g_.constant(kSeriesReach)), series, closed);
  }

  Expr unary_slope(Op op, Expr self, Expr x) {
    constexpr double kErfSlope = 2 * std::numbers::inv_sqrtpi;
    const auto of = [&](Op function, Expr argument) { return g_.apply(function, argument); };
    const auto arc_slope = [&] {
      return usable_reciprocal(of(Op::kSqrt, g_.subtract(one_, square(x))));
    };
    // clang-format off
    switch (op) {
      case Op::kNegate: return g_.constant(-1);
      case Op::kAbs: return of(Op::kSign, x);
      case Op::kSqrt: return scaled(0.5, usable_reciprocal(self));
      case Op::kExp: return self;
      case Op::kExpm1: return of(Op::kExp, x);
      case Op::kExprel: return exprel_slope(self, x);
      case Op::kLog: return usable_reciprocal(x);
      case Op::kLog1p: return usable_reciprocal(g_.add(one_, x));
      case Op::kLog10: return scaled(std::numbers::log10e, usable_reciprocal(x));
      case Op::kSin: return of(Op::kCos, x);
      case Op::kCos: return g_.negate(of(Op::kSin, x));
      case Op::kTan: return g_.add(one_, square(self));
      case Op::kAsin: return arc_slope();
      case Op::kAcos: return g_.negate(arc_slope());
      case Op::kAtan: return g_.divide(one_, g_.add(one_, square(x)));
      case Op::kSinh: return of(Op::kCosh, x);
      case Op::kCosh: return of(Op::kSinh, x);
      case Op::kTanh: return g_.subtract(one_, square(self));
      case Op::kErf: return scaled(kErfSlope, of(Op::kExp, g_.negate(square(x))));
      case Op::kErfc: return scaled(-kErfSlope, of(Op::kExp, g_.negate(square(x))));
      case Op::kLogGamma: return usable(of(Op::kDigamma, x));
      default: return zero_;  // steps, and what only derivatives contain
    }
    // clang-format on
  }

  Graph& g_;
  Expr zero_;
  Expr one_;
  std::vector<std::vector<Expr>> users_;
  std::vector<Expr> slopes_;
  std::vector<bool> is_affected_;
  std::vector<bool> is_held_;
  std::vector<Expr> affected_;
  std::vector<std::pair<Expr, Expr>> held_slopes_;
  std::size_t steps_ = 0;
};

}  // namespace

Expr rate_of_change(Graph& graph, Expr expr, std::span<const Expr> rates) {
  Differentiator differentiator(graph, {&expr, 1});
  Expr total = graph.constant(0);
  for (const Expr leaf : graph.nodes_in(expr)) {
    const Node node = graph[leaf];
    if (node.op != Op::kState && node.op != Op::kTime) continue;
    differentiator.choose_variable(leaf);
    const Expr slope = differentiator.slope(expr);
    total =
        graph.add(total, node.op == Op::kTime ? slope : graph.multiply(slope, rates[node.index]));
  }
  return total;
}

void differentiate(System& system) {
  Graph& graph = system.graph;
  const std::vector<Expr> rates = system.rates();
  std::vector<Expr> columns(rates.size());
  for (int i = 0; i < system.size(); ++i) columns[i] = graph.state(i);
  const Expr time = graph.time();
  const std::vector<Expr> shared = find_shared_terms(system);
  columns.insert(columns.end(), shared.begin(), shared.end());
  Differentiator differentiator(graph, rates);

  system.jacobian.clear();
  system.shared_terms = static_cast<int>(shared.size());
  differentiator.hold(shared, true);
  for (int column = 0; column < system.bordered_size(); ++column) {
    const auto add_entry = [&](int row, Expr slope) {
      if (!graph.equals(slope, 0)) system.jacobian.push_back({row, column, slope});
    };
    differentiator.choose_variable(columns[column]);
    for (int row = 0; row < system.size(); ++row) add_entry(row, differentiator.slope(rates[row]));
    for (const auto& [term, slope] : differentiator.held_slopes())
      add_entry(
          system.size() + static_cast<int>(std::ranges::lower_bound(shared, term) - shared.begin()),
          slope);
  }
  std::stable_sort(system.jacobian.begin(), system.jacobian.end(),
                   [](const auto& a, const auto& b) { return a.row < b.row; });
  if (!shared.empty() && (system.has_mass_matrix || !is_border_worthwhile(system)))
    expand_shared_terms(system);

  differentiator.hold(shared, false);
  differentiator.choose_variable(time);
  system.time_derivative.clear();
  for (const Expr rate : rates) system.time_derivative.push_back(differentiator.slope(rate));
}

}  // namespace stiffsweep::model
