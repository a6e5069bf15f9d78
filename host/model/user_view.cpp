#include "host/model/user_view.hpp"

#include <algorithm>

#include "host/model/evaluator.hpp"
#include "host/model/system.hpp"

namespace stiffsweep::model {

std::vector<double> values_at_start(const System& system, std::span<const Expr> expressions,
                                    std::span<const double> parameters, double t_start) {
  std::vector<double> states(system.states.size());
  std::vector<double> variables(system.variables.size());
  variables[kDirection] = 1;
  const auto evaluate = [&](std::span<const Expr> roots) {
    std::vector<double> values(roots.size());
    Evaluator(system.graph, roots).evaluate(t_start, states, parameters, values, variables);
    return values;
  };
  std::vector<Expr> initial;
  initial.reserve(states.size());
  for (const State& state : system.states) initial.push_back(state.initial);
  states = evaluate(initial);
  initial.clear();
  for (std::size_t i = kReservedVariables; i < variables.size(); ++i)
    initial.push_back(system.variables[i].initial);
  std::ranges::copy(evaluate(initial), variables.begin() + kReservedVariables);
  return evaluate(expressions);
}

}  // namespace stiffsweep::model
