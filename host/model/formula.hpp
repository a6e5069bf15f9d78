#pragma once

#include <limits>

#include "host/model/graph.hpp"

namespace stiffsweep::model {

// An expression with operators, for code that writes long formulas. Truth values must be 0 or 1.
struct Formula {
  Graph* graph;
  Expr expr;

  Formula number(double value) const { return {graph, graph->constant(value)}; }
  Formula never() const { return number(std::numeric_limits<double>::infinity()); }
  Formula apply(Op op) const { return {graph, graph->apply(op, expr)}; }
  Formula apply(Op op, Formula other) const { return {graph, graph->apply(op, expr, other.expr)}; }

  Formula operator-() const { return apply(Op::kNegate); }
  Formula operator!() const { return apply(Op::kEqual, number(0)); }
  Formula operator+(Formula other) const { return apply(Op::kAdd, other); }
  Formula operator-(Formula other) const { return apply(Op::kSubtract, other); }
  Formula operator*(Formula other) const { return apply(Op::kMultiply, other); }
  Formula operator/(Formula other) const { return apply(Op::kDivide, other); }
  Formula operator==(Formula other) const { return apply(Op::kEqual, other); }
  Formula operator!=(Formula other) const { return apply(Op::kNotEqual, other); }
  Formula operator<(Formula other) const { return apply(Op::kLess, other); }
  Formula operator<=(Formula other) const { return apply(Op::kLessEqual, other); }
  Formula operator&(Formula other) const { return *this * other; }
  Formula operator|(Formula other) const {
    if (graph->equals(expr, 1) || graph->equals(other.expr, 1)) return number(1);
    if (graph->equals(expr, 0) || expr == other.expr) return other;
    return graph->equals(other.expr, 0) ? *this : apply(Op::kMax, other);
  }
  Formula operator+(double other) const { return *this + number(other); }
  Formula operator*(double other) const { return *this * number(other); }

  friend Formula abs(Formula x) { return x.apply(Op::kAbs); }
  friend Formula floor(Formula x) { return x.apply(Op::kFloor); }
  // It is b if a is NaN.
  friend Formula min(Formula a, Formula b) { return a.apply(Op::kMin, b); }
  friend Formula max(Formula a, Formula b) { return a.apply(Op::kMax, b); }
  friend Formula select(Formula condition, Formula a, Formula b) {
    return {a.graph, a.graph->select(condition.expr, a.expr, b.expr)};
  }
};

}  // namespace stiffsweep::model
