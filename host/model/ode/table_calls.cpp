#include "host/model/ode/table_calls.hpp"

#include <numeric>

#include "host/model/ode/tables.hpp"

namespace stiffsweep::model::ode {
namespace {

// What is left after going down the first operands through these operations.
Expr below(const Graph& graph, Expr expr, std::initializer_list<Op> path) {
  for (const Op op : path) {
    if (graph[expr].op != op) return kNoExpr;
    expr = graph[expr].operands[0];
  }
  return expr;
}

// `left` would be the value at the point to the left of the argument.
std::optional<TableCall> guess_call(const Graph& graph, Expr left) {
  if (const Expr search = below(graph, left, {Op::kLookup, Op::kSubtract});
      search != kNoExpr && graph[search].op == Op::kSearch) {
    return TableCall{
        {graph.tables()[graph[search].index], graph.tables()[graph[left].index], false},
        graph[search].operands[0]};
  }
  const Expr place = below(graph, left, {Op::kLookup, Op::kFloor, Op::kMax, Op::kMin});
  if (place == kNoExpr) return std::nullopt;
  const std::vector<double>& values = graph.tables()[graph[left].index];
  TableCall call{{values, values, true}, place};
  std::iota(call.table.xs.begin(), call.table.xs.end(), 0.0);
  return call;
}

}  // namespace

std::optional<TableCall> as_table_call(Graph& graph, Expr expr) {
  const Node node = graph[expr];
  if (node.op != Op::kAdd) return std::nullopt;
  for (const Expr operand : node.used_operands()) {
    std::optional<TableCall> call = guess_call(graph, operand);
    if (call && table_value(graph, call->table, kNoExpr, call->argument) == expr) return call;
  }
  return std::nullopt;
}

}  // namespace stiffsweep::model::ode
