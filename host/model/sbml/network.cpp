#include "host/model/sbml/network.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <unordered_set>

#include "host/model/sbml/operators.hpp"
#include "stiffsweep/error.hpp"

namespace stiffsweep::model::sbml {
namespace {

class NetworkBuilder {
 public:
  explicit NetworkBuilder(const Document& document) : document_(document) {
    network_.source_name = document.source_name;
  }

  Network build() && {
    for (const Function& function : document_.functions) {
      if (!functions_.emplace(function.target, &function).second)
        fail(function.line, fmt::format("the id '{}' is used twice", function.target));
    }
    for (const Quantity& quantity : document_.quantities) declare(quantity);
    for (const ReactionDefinition& reaction : document_.reactions) declare(reaction);
    read_rules();
    for (const ReactionDefinition& reaction : document_.reactions) read_reaction(reaction);
    for (const EventDefinition& event : document_.events) read_event(event);
    for (Symbol& symbol : symbols_) {
      if (symbol.kind == Kind::kSpecies) place(symbol);
    }

    std::vector<Constraint> constraints;
    constraints.reserve(document_.algebraic_rules.size());
    for (const Definition& rule : document_.algebraic_rules)
      constraints.push_back({rule.line, translate(rule.math, rule.line)});
    match_constraints(network_, constraints);
    for (int i = 0; i < std::ssize(symbols_); ++i) {
      if (symbols_[i].kind == Kind::kSpecies) choose_storage(i);
    }
    solve_linear_constraints(network_);
    size_queues(network_);
    return std::move(network_);
  }

 private:
  using Scope = std::map<std::string, Expr>;

  [[noreturn]] void fail(int line, std::string_view cause) const {
    refuse(document_.source_name, line, cause);
  }
  Formula of(Expr expr) { return {&graph_, expr}; }

  void declare(const Quantity& quantity) {
    const int index = static_cast<int>(symbols_.size());
    if (functions_.contains(quantity.id) || !index_.emplace(quantity.id, index).second)
      fail(quantity.line, fmt::format("the id '{}' is used twice", quantity.id));
    symbols_.push_back({quantity});
  }

  void declare(const ReactionDefinition& reaction) {
    if (reaction.is_fast) {
      fail(reaction.line,
           fmt::format("fast reactions are not supported, and '{}' is one", reaction.id));
    }
    declare(Quantity{Kind::kReaction, reaction.line, reaction.id});
    for (const Participant& participant : reaction.participants) {
      if (!participant.stoichiometry.id.empty()) declare(participant.stoichiometry);
    }
    for (Quantity parameter : reaction.local_parameters) {
      parameter.id = reaction.id + '.' + parameter.id;
      declare(parameter);
    }
  }

  int find(const std::string& id, int line) const {
    const auto found = index_.find(id);
    if (found == index_.end()) fail(line, fmt::format("'{}' is not defined", id));
    return found->second;
  }

  int find(const std::string& id, int line, Kind kind, std::string_view wanted) const {
    const int index = find(id, line);
    if (symbols_[index].kind != kind) fail(line, fmt::format("'{}' is not a {}", id, wanted));
    return index;
  }

  Expr mention(int symbol) {
    network_.mentioned.insert(symbol);
    return graph_.parameter(symbol);
  }

  Expr translate(const Math& math, int line, const Scope& scope = {}, int depth = 0) {
    if (depth > kMaxChain || ++steps_ > kMaxExpansionSteps)
      fail(line, "functions are nested too deeply, or expand to too much");
    if (math.kind == Math::kNumber) return graph_.constant(math.value);
    if (math.kind == Math::kTime) return graph_.time();
    if (math.kind == Math::kName) {
      if (const auto local = scope.find(math.name); local != scope.end()) return local->second;
      return mention(find(math.name, line));
    }
    std::vector<Formula> operands;
    operands.reserve(math.operands.size());
    for (const Math& operand : math.operands)
      operands.push_back(of(translate(operand, line, scope, depth + 1)));
    if (math.kind == Math::kCall) return call(math.name, operands, line, depth);
    if (math.name == "rateOf") {
      if (operands.size() != 1 || graph_[operands[0].expr].op != Op::kParameter)
        fail(line, "rateOf takes the name of one symbol");
      return graph_.state(graph_[operands[0].expr].index);
    }
    try {
      return apply_operator(graph_, math.name, operands).expr;
    } catch (const InputError& error) {
      fail(line, error.what());
    }
  }

  Expr call(const std::string& name, const std::vector<Formula>& operands, int line, int depth) {
    const auto found = functions_.find(name);
    if (found == functions_.end())
      fail(line, fmt::format("the function '{}' is not defined", name));
    const Function& function = *found->second;
    if (operands.size() != function.arguments.size()) {
      fail(line, fmt::format("the function '{}' takes {} arguments, not {}", name,
                             function.arguments.size(), operands.size()));
    }
    if (function.math.kind == Math::kNumber && std::isnan(function.math.value)) {
      fail(line, fmt::format("the function '{}' is only NaN, a placeholder for something that is "
                             "not supported",
                             name));
    }
    if (!active_calls_.insert(name).second)
      fail(function.line, fmt::format("the function '{}' calls itself", name));
    Scope scope;
    for (std::size_t i = 0; i < operands.size(); ++i)
      scope[function.arguments[i]] = operands[i].expr;
    const Expr result = translate(function.math, function.line, scope, depth + 1);
    active_calls_.erase(name);
    return result;
  }

  Symbol& changed_by(const Definition& definition, std::string_view what) {
    Symbol& symbol = symbols_[find(definition.target, definition.line)];
    if (symbol.is_constant) {
      fail(definition.line, fmt::format("{} changes '{}', which is constant", what, symbol.id));
    }
    return symbol;
  }

  void assign(Symbol& symbol, Expr rule, int line) {
    symbol.role = Role::kAssigned;
    symbol.rule = rule;
    symbol.rule_line = line;
  }

  void read_rules() {
    const auto ruled_by = [&](const Definition& rule) -> Symbol& {
      Symbol& symbol = changed_by(rule, "a rule");
      if (symbol.role != Role::kFixed)
        fail(rule.line, fmt::format("'{}' has two rules", symbol.id));
      return symbol;
    };
    for (const Definition& rule : document_.assignment_rules)
      assign(ruled_by(rule), translate(rule.math, rule.line), rule.line);
    for (const Definition& rule : document_.rate_rules) {
      Symbol& symbol = ruled_by(rule);
      symbol.role = Role::kDifferential;
      symbol.rate = translate(rule.math, rule.line);
      symbol.rule_line = rule.line;
    }
    for (const Definition& initial : document_.initial_assignments) {
      Symbol& symbol = symbols_[find(initial.target, initial.line)];
      if (symbol.kind == Kind::kReaction)
        fail(initial.line, fmt::format("the reaction '{}' cannot be assigned to", symbol.id));
      if (symbol.initial != kNoExpr || symbol.role == Role::kAssigned) {
        fail(initial.line,
             fmt::format("'{}' already has an initial assignment or assignment rule", symbol.id));
      }
      symbol.initial = translate(initial.math, initial.line);
    }
  }

  Expr stoichiometry_of(const Participant& participant) {
    const Quantity& number = participant.stoichiometry;
    if (participant.stoichiometry_math) {
      const Expr value = translate(*participant.stoichiometry_math, number.line);
      if (!number.id.empty()) assign(symbols_[index_.at(number.id)], value, number.line);
      return value;
    }
    if (!number.id.empty()) return mention(index_.at(number.id));
    if (!number.value) {
      network_.warnings.push_back(fmt::format("{}:{}: '{}' has no stoichiometry; 1 is used",
                                              document_.source_name, number.line,
                                              participant.species));
    }
    return graph_.constant(number.value.value_or(1));
  }

  void read_reaction(const ReactionDefinition& reaction) {
    Scope scope;
    for (const Quantity& parameter : reaction.local_parameters)
      scope[parameter.id] = graph_.parameter(index_.at(reaction.id + '.' + parameter.id));
    if (!reaction.law) {
      network_.warnings.push_back(fmt::format("{}:{}: '{}' has no kinetic law; its rate is 0",
                                              document_.source_name, reaction.line, reaction.id));
    }
    const Expr law =
        reaction.law ? translate(*reaction.law, reaction.line, scope) : graph_.constant(0);
    network_.mentioned.merge(network_.named_in({law}));
    const int index = index_.at(reaction.id);
    assign(symbols_[index], law, reaction.line);

    // Netting a catalyst's two sides first leaves it out of the Jacobian.
    std::map<int, Expr> net;
    for (const Participant& participant : reaction.participants) {
      const int species =
          find(participant.species, participant.stoichiometry.line, Kind::kSpecies, "species");
      Expr& sum = net.try_emplace(species, graph_.constant(0)).first->second;
      sum = graph_.apply(participant.is_product ? Op::kAdd : Op::kSubtract, sum,
                         stoichiometry_of(participant));
    }
    for (const auto& [species, stoichiometry] : net) {
      Symbol& symbol = symbols_[species];
      if (symbol.is_boundary) continue;
      if (symbol.is_constant || symbol.rule_line != 0) {
        fail(reaction.line,
             fmt::format("'{}' changes '{}', which is constant or has a rule; make that a boundary "
                         "species",
                         reaction.id, symbol.id));
      }
      symbol.role = Role::kDifferential;
      Expr& flux = fluxes_.try_emplace(species, graph_.constant(0)).first->second;
      flux = graph_.add(flux, graph_.multiply(stoichiometry, graph_.parameter(index)));
    }
  }

  void read_event(const EventDefinition& definition) {
    const auto optional = [&](const std::optional<Math>& math) {
      return math ? translate(*math, definition.line) : kNoExpr;
    };
    Event event;
    event.trigger = optional(definition.trigger);
    event.delay = optional(definition.delay);
    event.priority = optional(definition.priority);
    event.may_trigger_at_start = !definition.initial_value;
    event.is_persistent = definition.is_persistent;
    event.uses_values_from_trigger_time = definition.uses_values_from_trigger_time;
    std::set<std::string> targets;
    for (const Definition& assignment : definition.assignments) {
      Symbol& symbol = changed_by(assignment, "an event");
      if (symbol.role == Role::kAssigned || !targets.insert(symbol.id).second) {
        fail(assignment.line,
             fmt::format("'{}' is already set by a rule or by this event", symbol.id));
      }
      symbol.is_event_target = true;
      if (symbol.role == Role::kFixed) symbol.role = Role::kDiscrete;
      event.changes.push_back(
          {.index = index_.at(symbol.id), .value = translate(assignment.math, assignment.line)});
    }
    if (event.trigger != kNoExpr && !event.changes.empty())
      network_.events.push_back(std::move(event));
  }

  void place(Symbol& species) {
    const int home = find(species.compartment, species.line, Kind::kCompartment, "compartment");
    const Symbol& room = symbols_[home];
    const bool has_size = room.value || room.initial != kNoExpr || room.rule != kNoExpr;
    if (room.is_point && !has_size) return;
    species.home = home;
    species.means_concentration = !species.has_only_substance_units;
    mention(home);
  }

  // A change of size keeps the amount. Where there is none, the concentration saves a division.
  void choose_storage(int index) {
    Symbol& species = symbols_[index];
    species.stores_concentration =
        species.means_concentration &&
        (symbols_[species.home].role == Role::kFixed || species.rule_line != 0);
    const auto flux = fluxes_.find(index);
    if (flux == fluxes_.end()) return;
    Formula factor = of(graph_.constant(1));
    const std::string& conversion =
        species.conversion_factor.empty() ? document_.conversion_factor : species.conversion_factor;
    if (!conversion.empty())
      factor = of(mention(find(conversion, species.line, Kind::kParameter, "parameter")));
    if (species.stores_concentration) factor = factor / of(mention(species.home));
    species.rate = graph_.multiply(flux->second, factor.expr);
  }

  const Document& document_;
  Network network_;
  Graph& graph_ = network_.graph;
  std::vector<Symbol>& symbols_ = network_.symbols;
  std::map<std::string, int> index_;
  std::map<std::string, const Function*> functions_;
  std::set<std::string> active_calls_;
  std::map<int, Expr> fluxes_;  // by species, in extent per time
  std::size_t steps_ = 0;
};

}  // namespace

void refuse(std::string_view source_name, int line, std::string_view cause) {
  throw InputError(line == 0 ? fmt::format("{}: {}", source_name, cause)
                             : fmt::format("{}:{}: {}", source_name, line, cause));
}

std::set<int> Network::named_in(std::vector<Expr> formulas) const {
  std::set<int> names;
  std::unordered_set<Expr> seen = {kNoExpr};
  while (!formulas.empty()) {
    const Expr expr = formulas.back();
    formulas.pop_back();
    if (!seen.insert(expr).second) continue;
    const Node& node = graph[expr];
    if (node.op == Op::kParameter || node.op == Op::kState) names.insert(node.index);
    if (node.op == Op::kState) {
      const Symbol& symbol = symbols[node.index];
      formulas.push_back(symbol.rate);
      if (symbol.is_diluted()) formulas.push_back(symbols[symbol.home].rate);
    }
    formulas.insert(formulas.end(), node.operands.begin(), node.operands.end());
  }
  return names;
}

std::set<int> Network::behind(const std::set<int>& first, bool at_start) const {
  std::set<int> all;
  std::vector<int> open(first.begin(), first.end());
  while (!open.empty()) {
    const Symbol& symbol = symbols[open.back()];
    const bool is_new = all.insert(open.back()).second;
    open.pop_back();
    if (!is_new) continue;
    for (const int next : named_in({symbol.rule, at_start ? symbol.initial : kNoExpr}))
      open.push_back(next);
    if (symbol.is_diluted() || (at_start && symbol.home >= 0)) open.push_back(symbol.home);
  }
  return all;
}

Network build_network(const Document& document) { return NetworkBuilder(document).build(); }

}  // namespace stiffsweep::model::sbml
