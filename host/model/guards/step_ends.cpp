#include "host/model/guards/step_ends.hpp"

#include "host/model/events.hpp"

namespace stiffsweep::model {

StepEnds::StepEnds(Graph& graph, std::vector<int>& states)
    : graph_(graph),
      states_(states),
      at_start_(graph,
                [this](Expr x, const auto& parts) { return move(x, parts, Guards::kAtStart); }),
      at_end_(graph, [this](Expr x, const auto& parts) { return move(x, parts, Guards::kAtEnd); }),
      uncertainty_(graph, [this](Expr x, const auto& parts) { return propagate(x, parts).expr; }) {}

Formula StepEnds::value_of(int state, Guards::Value value) {
  const auto [entry, is_new] = place_of_.emplace(state, static_cast<int>(states_.size()));
  if (is_new) states_.push_back(state);
  return {&graph_, graph_.state(Guards::kValuesPerState * entry->second + value)};
}

Expr StepEnds::move(Expr original, const Rewriter::Operands& operands, Guards::Value end) {
  const Node node = graph_[original];
  if (node.op == Op::kState) return value_of(node.index, end).expr;
  if (node.op == Op::kTime && end == Guards::kAtEnd) return graph_.end_time();
  return graph_.rebuild(original, operands);
}

Formula StepEnds::propagate(Expr original, const Rewriter::Operands& uncertainties) {
  const Node node = graph_[original];
  if (!graph_.has_states(original)) return number(0);
  if (node.op == Op::kState) return value_of(node.index, Guards::kUncertainty);
  const auto off = [&](int i) { return Formula{&graph_, uncertainties[i]}; };
  const auto size = [&](int i) { return abs(at_end(node.operands[i])); };
  switch (node.op) {
    case Op::kNegate:
    case Op::kAbs:
      return off(0);
    case Op::kAdd:
    case Op::kSubtract:
    case Op::kMin:
    case Op::kMax:
      return off(0) + off(1);
    case Op::kMultiply:
      return (size(0) + off(0)) * off(1) + size(1) * off(0);
    case Op::kDivide:
      return (off(0) + abs(at_end(original)) * off(1)) / size(1);
    case Op::kSelect:
      return off(1) + off(2);
    default: {
      Rewriter::Operands moved = node.operands;
      for (std::size_t i = 0; i < arity(node.op); ++i)
        moved[i] = (at_end(moved[i]) + off(static_cast<int>(i))).expr;
      const Formula change = Formula{&graph_, graph_.rebuild(original, moved)} - at_end(original);
      return abs(change).apply(Op::kFiniteOrZero);
    }
  }
}

Formula StepEnds::is_still(Expr expr) {
  constexpr double kRoundings = 16;
  Formula still = number(1);
  for (const Expr leaf : graph_.nodes_in(expr)) {
    if (graph_[leaf].op == Op::kTime) {
      still = still & (length() <= abs(time()) * (kRoundings * 0x1p-52) + 1e-280);
    } else if (graph_[leaf].op == Op::kState) {
      const Formula moved = abs(at_end(leaf) - at_start(leaf));
      const Formula epsilon{&graph_, graph_.variable(kStateEpsilon)};
      still = still & (moved <= abs(at_start(leaf)) * (epsilon * kRoundings) + 1e-30);
    }
  }
  return still;
}

}  // namespace stiffsweep::model
