#include "host/model/guards/guards.hpp"

#include <algorithm>

#include "host/model/guards/barriers.hpp"
#include "host/model/guards/factors.hpp"
#include "host/model/guards/pivots.hpp"
#include "host/model/guards/pulses.hpp"

namespace stiffsweep::model {
namespace {

// A rate that is 0 by its form keeps a state at exactly 0, as an epidemic without a first case.
std::vector<Expr> find_what_can_move(System& system) {
  Graph& graph = system.graph;
  const Formula no{&graph, graph.constant(0)};
  Rewriter is_nonzero(graph, [&](Expr expr, const Rewriter::Operands& of_operands) {
    const Node node = graph[expr];
    const auto part = [&](int i) { return Formula{&graph, of_operands[i]}; };
    if (node.op == Op::kState || graph.is_level(expr)) return (Formula{&graph, expr} != no).expr;
    if (node.op == Op::kMultiply) return (part(0) & part(1)).expr;
    if (node.op == Op::kSelect) return (part(1) | part(2)).expr;
    if (node.op == Op::kAdd || node.op == Op::kSubtract || node.op == Op::kMin ||
        node.op == Op::kMax) {
      return (part(0) | part(1)).expr;
    }
    if (node.op == Op::kPower && graph.is_level(node.operands[1]))
      return (part(0) | (Formula{&graph, node.operands[1]} <= no)).expr;
    const bool keeps_zero = arity(node.op) == 1 && !uses_table(node.op) && compute(node.op, 0) == 0;
    return keeps_zero || node.op == Op::kDivide ? part(0).expr : graph.constant(1);
  });
  std::vector<Formula> of_row;
  of_row.reserve(system.states.size());
  for (const State& state : system.states) of_row.push_back({&graph, is_nonzero(state.rate)});
  for (const JacobianEntry& entry : system.mass)
    of_row[entry.row] = of_row[entry.row] | Formula{&graph, is_nonzero(graph.state(entry.column))};
  std::vector<Expr> can_move;
  can_move.reserve(system.states.size());
  for (const Pivot& pivot : system.guards.pivots) can_move.push_back(of_row[pivot.row].expr);
  return can_move;
}

std::vector<bool> find_relative_states(const System& system, const std::set<Expr>& removable) {
  const Graph& graph = system.graph;
  std::vector<Expr> roots = system.rates();
  for (const Aux& aux : system.aux) roots.push_back(aux.value);
  std::vector<bool> is_relative(system.size());
  for (const Expr expr : graph.schedule(roots)) {
    const Node& node = graph[expr];
    const bool is_logarithm = node.op == Op::kLog || node.op == Op::kLog10;
    if (!is_logarithm && node.op != Op::kDivide) continue;
    for (const Expr factor : factors_of(graph, node.operands[is_logarithm ? 0 : 1]).above) {
      if (graph[factor].op == Op::kState && (is_logarithm || !removable.contains(factor)))
        is_relative[graph[factor].index] = true;
    }
  }
  return is_relative;
}

}  // namespace

std::vector<int> find_compared_parameters(System& system) {
  const Graph& graph = system.graph;
  std::vector<Expr> roots;
  system.for_each_formula([&](Expr formula) { roots.push_back(formula); });
  std::vector<Expr> compared;
  std::vector<Expr> tested_for_nan;
  for (const Event& event : system.events) {
    for (const Expr expr : {event.trigger, event.time, event.period, event.delay, event.priority}) {
      if (expr != kNoExpr) compared.push_back(expr);
    }
  }
  for (const Expr expr : graph.schedule(roots)) {
    const Op op = graph[expr].op;
    const auto [a, b, unused] = graph[expr].operands;
    if ((op == Op::kEqual || op == Op::kNotEqual) && a == b) {
      tested_for_nan.push_back(a);
    } else if (op == Op::kSelect) {
      compared.push_back(a);
    } else if (op >= Op::kMin && op <= Op::kNotEqual) {
      compared.insert(compared.end(), {a, b});
    }
  }
  for (const Expr expr : graph.schedule(compared)) {
    const int index = graph[expr].index;
    if (graph[expr].op == Op::kVariable && index >= kReservedVariables)
      compared.push_back(system.variables[index].initial);
  }
  std::vector<int> parameters;
  for (const Expr expr : graph.schedule(compared)) {
    if (graph[expr].op == Op::kParameter && std::ranges::count(tested_for_nan, expr) == 0)
      parameters.push_back(graph[expr].index);
  }
  return parameters;
}

void build_guards(System& system, const std::vector<Radicand>& radicands) {
  Guards& guards = system.guards;
  guards.pivots = match_pivots(system);
  guards.decay_rates = find_decay_rates(system);
  guards.can_move = find_what_can_move(system);
  StepEnds ends(system.graph, guards.states);
  const Barriers barriers = find_barriers(system, radicands, ends);
  guards.is_forbidden = barriers.is_crossed.expr;
  guards.is_relative = find_relative_states(system, barriers.removable);
  guard_pulses(system, barriers.removable, ends);
}

}  // namespace stiffsweep::model
