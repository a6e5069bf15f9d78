#include "host/model/guards/factors.hpp"

#include <algorithm>
#include <utility>

namespace stiffsweep::model {

Expr Factors::product(Graph& graph) const {
  const auto multiply = [&](const std::vector<Expr>& factors) {
    Expr result = graph.constant(1);
    for (const Expr factor : factors) result = graph.multiply(result, factor);
    return result;
  };
  const Expr numerator = multiply(above);
  const Expr quotient = graph.divide(numerator, multiply(below));
  return is_negated ? graph.negate(quotient) : quotient;
}

Factors factors_of(const Graph& graph, Expr expr) {
  // Repeated squaring gives exponentially many factors.
  constexpr int kMostSplits = 64;
  Factors factors;
  std::vector<std::pair<Expr, bool>> open = {{expr, true}};
  for (int splits = 0; !open.empty();) {
    const auto [part, is_above] = open.back();
    open.pop_back();
    const Node& node = graph[part];
    const bool is_product = node.op == Op::kMultiply || node.op == Op::kDivide;
    if (node.op == Op::kNegate) {
      factors.is_negated = !factors.is_negated;
      open.emplace_back(node.operands[0], is_above);
    } else if (is_product && splits++ < kMostSplits) {
      open.emplace_back(node.operands[1], is_above == (node.op == Op::kMultiply));
      open.emplace_back(node.operands[0], is_above);
    } else {
      (is_above ? factors.above : factors.below).push_back(part);
    }
  }
  return factors;
}

std::vector<Expr> terms_of(Graph& graph, Expr expr, std::size_t most) {
  std::vector<Expr> terms;
  std::vector<std::pair<Expr, Expr>> open = {{expr, graph.constant(1)}};
  while (!open.empty()) {
    if (terms.size() + open.size() > most) return {expr};
    const auto [part, scale] = open.back();
    open.pop_back();
    const Op op = graph.is_level(part) ? Op::kConstant : graph[part].op;
    const auto [a, b, unused] = graph[part].operands;
    if (op == Op::kAdd || op == Op::kSubtract) {
      open.emplace_back(b, op == Op::kAdd ? scale : graph.negate(scale));
      open.emplace_back(a, scale);
    } else if (op == Op::kNegate) {
      open.emplace_back(a, graph.negate(scale));
    } else if ((op == Op::kMultiply || op == Op::kDivide) && graph.is_level(b)) {
      open.emplace_back(a, graph.apply(op, scale, b));
    } else if (op == Op::kMultiply && graph.is_level(a)) {
      open.emplace_back(b, graph.multiply(scale, a));
    } else {
      terms.push_back(graph.multiply(scale, part));
    }
  }
  return terms;
}

bool has_operation_on_state(const Graph& graph, Expr root, std::initializer_list<Op> kinds) {
  return std::ranges::any_of(graph.nodes_in(root), [&](Expr expr) {
    return graph.has_states(expr) && std::ranges::count(kinds, graph[expr].op) > 0;
  });
}

}  // namespace stiffsweep::model
