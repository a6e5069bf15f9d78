#include "host/model/inventory.hpp"

namespace stiffsweep::model {
namespace {

std::vector<Expr> formulas_outside_variables(const System& system) {
  std::vector<Expr> all;
  for (const State& state : system.states) all.insert(all.end(), {state.initial, state.rate});
  for (const JacobianEntry& entry : system.mass) all.push_back(entry.value);
  for (const Aux& aux : system.aux) all.push_back(aux.value);
  for (const Event& event : system.events) {
    all.insert(all.end(), {event.trigger, event.time, event.period, event.delay, event.priority});
    for (const Change& change : event.changes) all.insert(all.end(), {change.value, change.factor});
  }
  std::erase(all, kNoExpr);
  return all;
}

}  // namespace

std::vector<int> variables_in_use(const System& system) {
  std::vector<int> found;
  std::vector<bool> is_found(system.variables.size());
  const auto add = [&](int index) {
    if (index >= kReservedVariables && !is_found[index]) found.push_back(index);
    is_found[index] = true;
  };
  for (const Event& event : system.events) {
    for (const Change& change : event.changes) {
      if (!change.is_state) add(change.index);
    }
  }
  for (const Expr expr : system.graph.schedule(formulas_outside_variables(system))) {
    if (system.graph[expr].op == Op::kVariable) add(system.graph[expr].index);
  }
  return found;
}

std::vector<Expr> formulas_of(const System& system) {
  std::vector<Expr> all = formulas_outside_variables(system);
  for (const int index : variables_in_use(system)) all.push_back(system.variables[index].initial);
  return all;
}

}  // namespace stiffsweep::model
