#include <fmt/format.h>

#include "host/cli/command.hpp"
#include "host/cli/console.hpp"
#include "host/methods/analysis.hpp"

namespace stiffsweep::cli {
namespace {

constexpr const char* kKey = R"(
The default, auto, runs each trajectory on tsit5 until it turns stiff, and then on rodas5p.
Order is that on a general system. Under stability, real gives the stable range of h lambda.
A step costs evaluations of the model (f; k is the number of Newton iterations), Jacobians (J),
and real and complex factorisations (LU, cLU). See also: stiffsweep stability, stiffsweep compare.
)";

std::string cost_text(const method::StepCost& cost) {
  std::vector<std::string> evaluations;
  if (cost.evaluations > 0) evaluations.push_back(fmt::format("{}", cost.evaluations));
  if (cost.evaluations_per_iteration > 0) {
    evaluations.push_back(fmt::format("{}k", cost.evaluations_per_iteration));
  }
  std::string text = fmt::format("{} f", fmt::join(evaluations, "+"));
  if (cost.jacobians > 0) text += fmt::format(", {} J", cost.jacobians);
  if (cost.real_factorisations > 0) text += fmt::format(", {} LU", cost.real_factorisations);
  if (cost.complex_factorisations > 0) text += fmt::format(", {} cLU", cost.complex_factorisations);
  return text;
}

ExitStatus list_methods(const Arguments& /*arguments*/) {
  std::vector<std::vector<std::string>> rows{
      {"method", "family", "order", "stiff", "stability", "cost of a step", "good for"}};
  for (const method::Method& method : method::all_methods()) {
    const MethodInfo& info = method.info;
    rows.push_back({std::string(info.name), std::string(info.family), std::to_string(info.order),
                    info.suits_stiff_systems ? "yes" : "no", std::string(info.stability),
                    cost_text(method::step_cost(method)), std::string(info.good_for)});
  }
  print_output(format_table(rows));
  print_message(kKey);
  return kSuccess;
}

}  // namespace

Command methods_command() {
  return {
      "methods", "List the methods, with their order, stability and cost", {}, "", list_methods};
}

}  // namespace stiffsweep::cli
