#pragma once

#include <string>
#include <vector>

#include "host/model/evaluator.hpp"
#include "host/model/system.hpp"
#include "stiffsweep/error.hpp"
#include "stiffsweep/model.hpp"

namespace stiffsweep::test {

inline Model read(const std::string& text) { return Model::from_text(text, "m.ode"); }

// The message that refuses the text.
inline std::string error_of(const std::string& text) {
  try {
    read(text);
  } catch (const InputError& error) {
    return error.what();
  }
  return "(accepted)";
}

// With the parameters at their defaults.
inline double evaluate(const model::System& system, model::Expr expr, double t,
                       const std::vector<double>& states) {
  std::vector<double> parameters;
  parameters.reserve(system.parameters.size());
  for (const model::Parameter& parameter : system.parameters) parameters.push_back(parameter.value);
  // Each switch is as it would be in a trajectory that starts there.
  std::vector<double> variables = {1, 0x1p-52, 0, 0, 0};
  const auto value_of = [&](model::Expr root) {
    double value = 0;
    model::Evaluator(system.graph, {&root, 1})
        .evaluate(t, states, parameters, {&value, 1}, variables);
    return value;
  };
  for (std::size_t i = variables.size(); i < system.variables.size() && !states.empty(); ++i)
    variables.push_back(value_of(system.variables[i].initial));
  return value_of(expr);
}

inline std::vector<double> initial_values(const Model& model) {
  std::vector<double> values;
  for (const model::State& state : model.system()->states) {
    values.push_back(evaluate(*model.system(), state.initial, model.t_start(), {}));
  }
  return values;
}

inline std::vector<double> initial_rates(const Model& model) {
  const std::vector<double> states = initial_values(model);
  std::vector<double> rates;
  for (const model::State& state : model.system()->states) {
    rates.push_back(evaluate(*model.system(), state.rate, model.t_start(), states));
  }
  return rates;
}

inline std::string repeat(const std::string& text, int count) {
  std::string result;
  for (int i = 0; i < count; ++i) result += text;
  return result;
}

}  // namespace stiffsweep::test
