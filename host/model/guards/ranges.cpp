#include "host/model/guards/ranges.hpp"

#include <numbers>

namespace stiffsweep::model {
namespace {

Ranges::Range between(Formula a, Formula b, bool is_at_ends = false) {
  if (a.expr == b.expr) return {a, a, is_at_ends};
  return {min(a, b), max(a, b), is_at_ends};
}

Ranges::Range joined(const Ranges::Range& a, const Ranges::Range& b) {
  return {min(a.low, b.low), max(a.high, b.high), false};
}

}  // namespace

Ranges::Range Ranges::operator()(Expr root) {
  if (!known_.contains(root)) {
    for (const Expr expr : graph_.nodes_in(root)) {
      if (!known_.contains(expr)) known_.emplace(expr, find(expr));
    }
  }
  return known_.at(root);
}

Ranges::Range Ranges::chord(Expr expr) {
  const Formula start = ends_.at_start(expr);
  return between(start, ends_.at_end(expr), true);
}

// Of an operation that is monotone in the one operand that moves.
Ranges::Range Ranges::image(Expr expr, int position) {
  const Node node = graph_[expr];
  const Range& of_operand = known_.at(node.operands[position]);
  if (of_operand.is_at_ends) return chord(expr);
  const bool needs_positive = node.op == Op::kSqrt || node.op == Op::kLog || node.op == Op::kLog10;
  const auto at = [&](Formula x) {
    auto operands = node.operands;
    operands[position] = (needs_positive ? max(x, x.number(0)) : x).expr;
    return Formula{&graph_, graph_.rebuild(expr, operands)};
  };
  const Formula at_low = at(of_operand.low);
  return between(at_low, at(of_operand.high));
}

// The same if it is monotone on each side of 0.
Ranges::Range Ranges::through_zero(Expr expr, int position, Formula at_zero) {
  const Range& x = known_.at(graph_[expr].operands[position]);
  const Formula zero = ends_.number(0);
  const Formula passes = (x.low < zero) & (zero < x.high);
  const Range outer = image(expr, position);
  return {select(passes, min(at_zero, outer.low), outer.low),
          select(passes, max(at_zero, outer.high), outer.high), false};
}

Ranges::Range Ranges::of_wave(Expr expr, double crest) {
  constexpr double kTurn = 2 * std::numbers::pi;
  const Range& x = known_.at(graph_[expr].operands[0]);
  const auto passes = [&](double phase) {
    const Formula first = floor((x.low + -phase) * (1 / kTurn));
    return first < floor((x.high + -phase) * (1 / kTurn));
  };
  const Range outer = image(expr, 0);
  const Formula low = select(passes(crest + kTurn / 2), ends_.number(-1), outer.low);
  return {low, select(passes(crest), ends_.number(1), outer.high), false};
}

Ranges::Range Ranges::of_sum(Expr expr, Range a, Range b) {
  const Node node = graph_[expr];
  const bool subtracts = node.op == Op::kSubtract;
  if (mode_ == Mode::kEnclose) {
    return {a.low.apply(node.op, subtracts ? b.high : b.low),
            a.high.apply(node.op, subtracts ? b.low : b.high), false};
  }
  Range sum = chord(expr);
  for (const int position : {0, 1}) {
    const Range& term = position == 0 ? a : b;
    if (term.is_at_ends) continue;
    const Range at_ends = chord(node.operands[position]);
    Formula dip = at_ends.low - term.low;
    Formula hump = term.high - at_ends.high;
    if (subtracts && position == 1) std::swap(dip, hump);
    sum = {sum.low - dip, sum.high + hump, false};
  }
  return sum;
}

Ranges::Range Ranges::of_product(Op op, const Range& a, const Range& b) const {
  const auto with = [&](Formula x) {
    const Formula first = x.apply(op, b.low);
    return between(first, x.apply(op, b.high));
  };
  const Range of_low = with(a.low);
  const Range corners = joined(of_low, with(a.high));
  if (op != Op::kDivide) return corners;
  const Formula zero = ends_.number(0);
  const Formula has_pole = (b.low < zero) & (zero < b.high);
  return {select(has_pole, -zero.never(), corners.low),
          select(has_pole, zero.never(), corners.high), false};
}

Ranges::Range Ranges::find(Expr expr) {
  const Node node = graph_[expr];
  if (graph_.is_level(expr) || arity(node.op) == 0) return chord(expr);
  const auto operand = [&](int i) { return known_.at(node.operands[i]); };
  const bool has_level_first = graph_.is_level(node.operands[0]);
  const bool has_level_second = arity(node.op) > 1 && graph_.is_level(node.operands[1]);
  const bool has_level = has_level_first || has_level_second;
  const int moving = has_level_first ? 1 : 0;
  const Formula zero = ends_.number(0);
  switch (node.op) {
    case Op::kAbs:
      return through_zero(expr, 0, zero);
    case Op::kCosh:
      return through_zero(expr, 0, ends_.number(1));
    case Op::kSin:
      return of_wave(expr, std::numbers::pi / 2);
    case Op::kCos:
      return of_wave(expr, 0);
    case Op::kAdd:
    case Op::kSubtract:
      return has_level ? image(expr, moving) : of_sum(expr, operand(0), operand(1));
    case Op::kMultiply:
      if (node.operands[0] == node.operands[1]) {
        const Range x = operand(0);
        const Formula nearest = x.least_size();
        return {nearest * nearest, x.size() * x.size(), false};
      }
      return has_level ? image(expr, moving) : of_product(node.op, operand(0), operand(1));
    case Op::kDivide:
      if (has_level_second || (has_level_first && mode_ == Mode::kEstimate))
        return image(expr, moving);
      return of_product(node.op, operand(0), operand(1));
    case Op::kPower:
      if (has_level_second)
        return through_zero(expr, 0, zero.apply(Op::kPower, {&graph_, node.operands[1]}));
      return has_level_first ? image(expr, 1) : of_product(node.op, operand(0), operand(1));
    case Op::kMin:
    case Op::kMax:
      if (has_level) return image(expr, moving);
      return {operand(0).low.apply(node.op, operand(1).low),
              operand(0).high.apply(node.op, operand(1).high), false};
    case Op::kSelect: {
      const bool is_plain = operand(1).is_at_ends && operand(2).is_at_ends;
      if (is_plain && (has_level_first || mode_ == Mode::kEstimate)) return chord(expr);
      const Formula at_start = ends_.at_start(node.operands[0]);
      const Formula at_end = ends_.at_end(node.operands[0]);
      const auto branch = [&](Formula condition) {
        const Formula low = select(condition, operand(1).low, operand(2).low);
        return Range{low, select(condition, operand(1).high, operand(2).high), false};
      };
      const Range first = branch(at_start);
      return has_level_first ? first : joined(first, branch(at_end));
    }
    default:
      return arity(node.op) == 1 ? image(expr, 0) : chord(expr);
  }
}

}  // namespace stiffsweep::model
