#include "host/model/difference.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <map>

#include "host/model/inventory.hpp"
#include "host/model/rewriter.hpp"

namespace stiffsweep::model {
namespace {

// Each part of a system as text. Formulas are copied into one graph, where equal ones are one node.
class Outline {
 public:
  Outline(const System& system, Graph& common)
      : system_(system), common_(common), copy_(system.graph, [this](Expr x, const auto& operands) {
          return copy_node(system_.graph[x], operands);
        }) {
    for (const int index : variables_in_use(system)) variables_.emplace(index, variables_.size());
    add_parameters();
    add_states();
    for (const int index : variables_in_use(system))
      add("a value that events change", "{}", copy_(system.variables[index].initial));
    for (const Aux& aux : system.aux) add(fmt::format("'{}'", aux.name), "{}", copy_(aux.value));
    for (int number = 0; const Event& event : system.events) add_event(event, ++number);
    if (system.user_view)
      add("the default outputs", "{}", fmt::join(system.user_view->default_outputs, " "));
    add("the span", "{} {}", constant(system.t_start), constant(system.t_end));
  }

  std::vector<std::pair<std::string, std::string>> parts;  // what it is called, and what it holds

 private:
  template <class... Values>
  void add(const std::string& name, fmt::format_string<Values...> format, Values&&... values) {
    parts.emplace_back(name, fmt::format(format, std::forward<Values>(values)...));
  }

  Expr constant(double value) { return common_.constant(std::isnan(value) ? std::nan("") : value); }

  Expr copy_node(const Node& node, const Rewriter::Operands& operands) {
    if (node.op == Op::kConstant) return constant(node.value);
    if (node.op == Op::kTime) return common_.time();
    if (node.op == Op::kState) return common_.state(node.index);
    if (node.op == Op::kParameter) return common_.parameter(parameters_.at(node.index));
    if (node.op == Op::kVariable) return common_.variable(variables_.at(node.index));
    if (!uses_table(node.op)) return common_.apply(node.op, operands[0], operands[1], operands[2]);
    const int table = common_.add_table(system_.graph.tables()[node.index]);
    return common_.in_table(node.op, table, operands[0]);
  }

  void add_parameters() {
    for (int i = 0; i < std::ssize(system_.parameters); ++i) {
      const auto& [name, value] = system_.parameters[i];
      if (name.empty()) continue;
      const auto input = system_.user_view ? system_.user_view->inputs[i] : UserView::Input{};
      parameters_[i] = i;
      if (input.given_flag >= 0) parameters_[input.given_flag] = -1 - i;
      add(fmt::format("'{}'", name), "{} {} {} {}", constant(value), input.is_initial_value,
          input.other_form, input.missing_at_line != 0);
    }
  }

  void add_states() {
    for (const State& state : system_.states) {
      add(fmt::format("the equation of '{}'", state.name), "{} {} {}", copy_(state.initial),
          copy_(state.rate), state.is_nonnegative);
    }
    add("the mass matrix", "{}", system_.has_mass_matrix);
    for (const auto& [row, column, value] : system_.mass)
      add("the mass matrix", "{} {} {}", row, column, copy_(value));
  }

  void add_event(const Event& event, int number) {
    const std::string name = fmt::format("event {}", number);
    for (const Expr part : {event.trigger, event.time, event.period, event.delay, event.priority})
      add(name, "{}", copy_(part));
    add(name, "{} {} {} {} {}", event.may_trigger_at_start, event.is_persistent,
        event.uses_values_from_trigger_time, event.max_waiting, event.stops);
    for (const Change& change : event.changes) {
      add(name, "{} {} {} {}", change.is_state,
          change.is_state ? change.index : variables_.at(change.index), copy_(change.value),
          copy_(change.factor));
    }
  }

  const System& system_;
  Graph& common_;
  Rewriter copy_;
  std::map<int, int> parameters_;
  std::map<int, int> variables_;
};

}  // namespace

std::optional<std::string> find_difference(const System& first, const System& second) {
  Graph common;
  const Outline a(first, common);
  const Outline b(second, common);
  // Both end with the span, so neither is only the start of the other.
  const auto differing = std::ranges::mismatch(a.parts, b.parts).in1;
  if (differing == a.parts.end()) return std::nullopt;
  return differing->first;
}

}  // namespace stiffsweep::model
