#include "host/model/ode/view.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <set>

namespace stiffsweep::model::ode {
namespace {

class ViewBuilder {
 public:
  ViewBuilder(const Source& source, const Document& document, const Expander& expander,
              System& system)
      : source_(source), definitions_(document.definitions), expander_(expander), system_(system) {}

  void build() {
    // Back ends need something to step.
    const Expr zero = system_.graph.constant(0);
    if (system_.states.empty()) system_.states.push_back({"", zero, zero});
    for (const Aux& aux : system_.aux) not_inputs_.insert(aux.name);
    for (const Definition& definition : definitions_) {
      if (definition.role == Role::kParameter) add_input(definition);
    }
    for (const auto& [input, flag] : expander_.given_flags()) {
      view_.inputs[input].given_flag = flag;
      system_.parameters.push_back({"", 0});
    }
    for (std::size_t i = 0; i < definitions_.size(); ++i) {
      const Definition& use = definitions_[i];
      if (use.role == Role::kRequired)
        view_.inputs[input_of(use)].missing_at_line = source_.line_number(use.offset);
      if (use.role == Role::kEither) pair(use, definitions_[++i]);
    }
    add_default_outputs();
    system_.fixed_names.clear();
    for (const Aux& aux : system_.aux) {
      if (not_inputs_.contains(aux.name)) system_.fixed_names.push_back({aux.name, "an aux value"});
    }
  }

 private:
  int input_of(const Definition& use) const {
    return system_.graph[expander_.leaf(use.target)].index;
  }

  void add_input(const Definition& definition) {
    std::string& name = system_.parameters[view_.inputs.size()].name;
    view_.inputs.push_back({.is_initial_value = name.ends_with(kAtStart)});
    if (view_.inputs.back().is_initial_value) name.resize(name.size() - kAtStart.size());
    if (not_inputs_.erase(name) == 0) {
      source_.fail(definition.offset,
                   fmt::format("with 'show', this parameter needs an aux value '{}' to itself",
                               support::abridge(name)));
    }
  }

  void pair(const Definition& first, const Definition& second) {
    if (input_of(second) != input_of(first) + 1)
      source_.fail(second.offset, "either takes a parameter and the one defined next");
    view_.inputs[input_of(second)].other_form = input_of(first);
  }

  void add_default_outputs() {
    std::vector<int> output_of(definitions_.size());
    int next = system_.size();
    for (std::size_t i = 0; i < definitions_.size(); ++i) {
      if (definitions_[i].role == Role::kAux) output_of[i] = next++;
    }
    std::set<int> shown;
    for (const Definition& use : definitions_) {
      if (use.role != Role::kShown) continue;
      if (!shown.insert(use.target).second)
        source_.fail(use.offset, fmt::format("'{}' is shown twice", use.name));
      view_.default_outputs.push_back(output_of[use.target]);
    }
  }

  const Source& source_;
  const std::vector<Definition>& definitions_;
  const Expander& expander_;
  System& system_;
  UserView& view_ = system_.user_view.emplace();
  std::set<std::string> not_inputs_;
};

}  // namespace

void add_view(const Source& source, const Document& document, const Expander& expander,
              System& system) {
  ViewBuilder(source, document, expander, system).build();
}

}  // namespace stiffsweep::model::ode
