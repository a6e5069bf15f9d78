#include "host/model/ode/equations.hpp"

#include <fmt/format.h>

#include <map>

namespace stiffsweep::model::ode {
namespace {

// The coefficient of each state's derivative, and under kRest what is free of derivatives.
using Terms = std::map<int, Expr>;
constexpr int kRest = -1;

// Empty if the operation is not linear in the derivatives.
Terms combine(Graph& graph, const Node& node, Terms a, Terms b) {
  const auto is_plain = [](const Terms& terms) { return terms.rbegin()->first == kRest; };
  if (node.op == Op::kMultiply && is_plain(a)) std::swap(a, b);
  if (node.op == Op::kNegate) {
    for (auto& [column, term] : a) term = graph.negate(term);
  } else if (node.op == Op::kAdd || node.op == Op::kSubtract) {
    for (const auto& [column, term] : b) {
      Expr& sum = a.try_emplace(column, graph.constant(0)).first->second;
      sum = graph.apply(node.op, sum, term);
    }
  } else if ((node.op == Op::kMultiply || node.op == Op::kDivide) && is_plain(b)) {
    for (auto& [column, term] : a) term = graph.apply(node.op, term, b[kRest]);
  } else {
    return {};
  }
  return a;
}

Terms split_terms(const Source& source, Offset offset, Graph& graph, Expr left) {
  std::map<Expr, Terms> with_derivatives;
  const auto terms_of = [&](Expr expr) {
    const auto found = with_derivatives.find(expr);
    return found == with_derivatives.end() ? Terms{{kRest, expr}} : found->second;
  };
  for (const Expr expr : graph.schedule({&left, 1})) {
    const Node node = graph[expr];
    if (node.op == Op::kState && node.index >= Expander::kFirstDerivative) {
      with_derivatives[expr] = {{node.index - Expander::kFirstDerivative, graph.constant(1)}};
    }
    bool has_derivative = false;
    for (const Expr operand : node.used_operands())
      has_derivative |= with_derivatives.contains(operand);
    if (!has_derivative) continue;
    Terms terms = combine(graph, node, terms_of(node.operands[0]), terms_of(node.operands[1]));
    if (terms.empty()) source.fail(offset, "the left side must be linear in the derivatives");
    with_derivatives[expr] = std::move(terms);
  }
  return terms_of(left);
}

const Definition& definition_of_state(const Document& document, int state) {
  const Definition* definition = document.definitions.data();
  while (definition->role != Role::kState || state-- > 0) ++definition;
  return *definition;
}

void add_equation(const Source& source, const Document& document, Expander& expander,
                  System& system, const Equation& equation, int row) {
  Graph& graph = system.graph;
  const Offset offset = document.definitions[equation.left].offset;
  Expr& rate = system.states[row].rate;
  rate = expander.expand(equation.right);
  for (const auto& [column, term] :
       split_terms(source, offset, graph, expander.expand(equation.left))) {
    if (column == kRest) {
      rate = graph.subtract(rate, term);
    } else if (graph[term].dependence > kOnParameters || expander.has_discrete(term)) {
      source.fail(
          offset,
          fmt::format(
              "the coefficient of {}' may depend only on parameters; divide the equation by it",
              system.states[column].name));
    } else if (!graph.equals(term, 0)) {
      system.mass.push_back({row, column, term});
    }
  }
}

}  // namespace

void add_equations(const Source& source, const Document& document, Expander& expander,
                   System& system) {
  system.has_mass_matrix = !document.equations.empty();
  auto equation = document.equations.begin();
  for (int row = 0; row < system.size(); ++row) {
    if (system.states[row].rate != kNoExpr) {
      if (system.has_mass_matrix) system.mass.push_back({row, row, system.graph.constant(1)});
    } else if (equation != document.equations.end()) {
      add_equation(source, document, expander, system, *equation++, row);
    } else {
      source.fail(definition_of_state(document, row).offset,
                  fmt::format("there are more states than equations, and none is left for '{}'; "
                              "add one, such as 0=...",
                              system.states[row].name));
    }
  }
  if (equation != document.equations.end()) {
    source.fail(document.definitions[equation->left].offset,
                "there are more equations than states; name the unknown of this one with solv");
  }
}

void check_index_one(const Source& source, const Document& document, const System& system) {
  std::vector<bool> is_determined(system.states.size(), !system.has_mass_matrix);
  for (const JacobianEntry& entry : system.mass) is_determined[entry.column] = true;
  for (const JacobianEntry& entry : system.jacobian) {
    if (system.has_mass_matrix && system.is_algebraic[entry.row])
      is_determined[entry.column] = true;
  }
  for (int i = 0; i < system.size(); ++i) {
    if (is_determined[i]) continue;
    source.fail(definition_of_state(document, i).offset,
                fmt::format("no algebraic equation contains '{}', so the system is not of index 1; "
                            "differentiate the constraint until it does",
                            system.states[i].name));
  }
}

}  // namespace stiffsweep::model::ode
