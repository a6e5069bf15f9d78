#include "host/model/ode/written_names.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "host/model/ode/spelling.hpp"
#include "host/model/ode/view.hpp"

namespace stiffsweep::model::ode {

WrittenNames::WrittenNames(const System& system)
    : system_(system), parameters_(system.parameters.size()) {
  for (std::size_t i = 0; i < parameters_.size(); ++i) {
    std::string name = system.parameters[i].name;
    if (name.empty()) continue;
    const UserView::Input input =
        system.user_view ? system.user_view->inputs[i] : UserView::Input{};
    if (input.is_initial_value) name += kAtStart;
    take(name);
    parameters_[i] = of(name);
    if (input.given_flag >= 0) parameters_[input.given_flag] = "given(" + parameters_[i] + ')';
  }
  for (const State& state : system.states) take(state.name);
  for (const Aux& named : system.named_expressions) {
    if (given_.emplace(named.value, of(named.name)).second) take(named.name);
  }
  for (const Aux& aux : system.aux) take(aux.name);
  for (const Aux& aux : system.aux) {
    // In a formula, any other name comes first, even in another case.
    const std::string folded = support::fold_case(aux.name);
    if (uses_[folded] == 1 && folded != "t" && folded != "pi")
      aux_.emplace(aux.value, of(aux.name));
  }
}

std::string WrittenNames::of(std::string_view name) {
  return support::fold_case(name) == "not" ? fmt::format("`{}`", name) : spell(name);
}

const std::string& WrittenNames::variable(int index) {
  const Graph& graph = system_.graph;
  if (is_parameter(index)) return parameters_[graph[system_.variables[index].initial].index];
  const auto [entry, is_new] = variables_.try_emplace(index);
  if (!is_new) return entry->second;
  const auto is_it = [&](Expr expr) {
    return graph[expr].op == Op::kVariable && graph[expr].index == index;
  };
  for (const auto* known : {&given_, &aux_}) {
    for (const auto& [expr, name] : *known) {
      if (is_it(expr)) return entry->second = name;
    }
  }
  return entry->second = fresh("discrete");
}

bool WrittenNames::is_parameter(int variable) const {
  const Graph& graph = system_.graph;
  const auto declares_it = [&](const Aux& named) {
    return graph[named.value].op == Op::kVariable && graph[named.value].index == variable;
  };
  return !system_.user_view && graph[system_.variables[variable].initial].op == Op::kParameter &&
         std::ranges::none_of(system_.named_expressions, declares_it);
}

std::string WrittenNames::given_to(Expr expr) const {
  const auto found = given_.find(expr);
  return found == given_.end() ? "" : found->second;
}

std::string WrittenNames::aux_for(Expr expr) const {
  const auto found = aux_.find(expr);
  return found == aux_.end() ? "" : found->second;
}

std::string WrittenNames::fresh(std::string_view stem) {
  int& number = last_number_[std::string(stem)];
  while (true) {
    std::string name = fmt::format("{}{}", stem, ++number);
    if (!is_taken(name)) return name;
  }
}

std::string WrittenNames::number(double value) const {
  // Where the model has a name such as INF, the word would mean that.
  if (std::isnan(value)) return is_taken("nan") ? (is_taken("inf") ? "(0/0)" : "(0*inf)") : "nan";
  if (std::isinf(value))
    return fmt::format("{}{}", value < 0 ? "-" : "", is_taken("inf") ? "(1/0)" : "inf");
  return fmt::format("{}", value);
}

void WrittenNames::take(std::string_view name) { ++uses_[support::fold_case(name)]; }

bool WrittenNames::is_taken(std::string_view name) const {
  return uses_.contains(support::fold_case(name));
}

}  // namespace stiffsweep::model::ode
