// Prints a model's expression graph and the size of its LU plan, one record a line, for
// sweeps/graph.py.
#include <fmt/format.h>

#include "host/codegen/lu_plan.hpp"
#include "host/model/shared_terms.hpp"
#include "stiffsweep/model.hpp"

namespace stiffsweep::bench {
namespace {

void print_graph(const model::System& complete) {
  // The peers get the rates as the model has them.
  model::System system = complete.has_rewritten_rates ? *complete.draft : complete;
  if (complete.has_rewritten_rates) model::differentiate(system);
  model::expand_shared_terms(system);
  for (model::Expr expr = 0; expr < system.graph.size(); ++expr) {
    const model::Node& node = system.graph[expr];
    fmt::print("node {} {} {} {}\n", model::function_name(node.op), node.value, node.index,
               fmt::join(node.used_operands(), " "));
  }
  for (const auto& parameter : system.parameters) {
    fmt::print("parameter {} {}\n", parameter.value, parameter.name);
  }
  for (const auto& state : system.states) {
    fmt::print("state {} {} {}\n", state.initial, state.rate, state.name);
  }
  for (const auto& entry : system.jacobian) {
    fmt::print("jacobian {} {} {}\n", entry.row, entry.column, entry.value);
  }
  const codegen::LuPlan plan = codegen::plan_lu(complete);
  fmt::print("lu {} {}\n", plan.entries(), plan.multiply_adds);
}

}  // namespace
}  // namespace stiffsweep::bench

int main(int argc, char** argv) {
  if (argc != 2) {
    fmt::print(stderr, "usage: print_graph MODEL\n");
    return 2;
  }
  try {
    stiffsweep::bench::print_graph(*stiffsweep::Model::from_file(argv[1]).system());
  } catch (const std::exception& error) {
    fmt::print(stderr, "error: {}\n", error.what());
    return 1;
  }
  return 0;
}
