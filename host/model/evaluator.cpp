#include "host/model/evaluator.hpp"

namespace stiffsweep::model {

Evaluator::Evaluator(const Graph& graph, std::span<const Expr> roots) : tables_(graph.tables()) {
  std::vector<Expr> position(graph.size());
  for (const Expr expr : graph.schedule(roots)) {
    position[expr] = static_cast<Expr>(program_.size());
    Node& node = program_.emplace_back(graph[expr]);
    for (Expr& operand : node.operands) operand = operand == kNoExpr ? 0 : position[operand];
  }
  for (const Expr root : roots) roots_.push_back(position[root]);
  values_.resize(program_.size());
}

void Evaluator::evaluate(double t, std::span<const double> states,
                         std::span<const double> parameters, std::span<double> results,
                         std::span<const double> variables) {
  const auto value_of = [&](const Node& node) {
    const auto [a, b, c] = node.operands;
    // clang-format off
    switch (node.op) {
      case Op::kConstant: return node.value;
      case Op::kTime: return t;
      case Op::kEndTime: return end_time_;
      case Op::kState: return states[node.index];
      case Op::kParameter: return parameters[node.index];
      case Op::kVariable: return variables[node.index];
      case Op::kLookup: case Op::kSearch: return compute_in_table(node.op, tables_[node.index], values_[a]);
      default: return compute(node.op, values_[a], values_[b], values_[c]);
    }
    // clang-format on
  };
  for (std::size_t i = 0; i < program_.size(); ++i) values_[i] = value_of(program_[i]);
  for (std::size_t i = 0; i < roots_.size(); ++i) results[i] = values_[roots_[i]];
}

}  // namespace stiffsweep::model
