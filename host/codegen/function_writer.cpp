#include "host/codegen/function_writer.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <unordered_map>
#include <unordered_set>

namespace stiffsweep::codegen {
namespace {

using model::Expr;
using model::Op;

constexpr int kMaxStatementsInPiece = 400;

const char* infix(Op op) {
  // clang-format off
  switch (op) {
    case Op::kAdd: return "+";
    case Op::kSubtract: return "-";
    case Op::kMultiply: return "*";
    case Op::kDivide: return "/";
    case Op::kLess: return "<";
    case Op::kLessEqual: return "<=";
    case Op::kEqual: return "==";
    case Op::kNotEqual: return "!=";
    default: return nullptr;
  }
  // clang-format on
}

bool is_comparison(Op op) { return op >= Op::kLess && op <= Op::kNotEqual; }

const char* type_name(bool is_wide) { return is_wide ? "Time" : "Real"; }

class Writer {
 public:
  Writer(const model::Graph& graph, const std::vector<Rounding>& rounding, const FunctionSpec& spec,
         TermTable& terms)
      : graph_(graph), rounding_(rounding), spec_(spec), terms_(terms) {}

  std::string write() {
    std::vector<Expr> roots;
    roots.reserve(spec_.assignments.size());
    for (const Assignment& assignment : spec_.assignments) roots.push_back(assignment.value);
    for (const Expr root : roots) uses_[root] += 2;  // never fused away
    const std::vector<Expr> schedule = graph_.schedule(roots);
    for (const Expr expr : schedule) {
      for (const Expr operand : graph_[expr].used_operands()) ++uses_[operand];
    }
    share_out_divisions(schedule);
    for (const Assignment& assignment : spec_.assignments) {
      define_all(assignment.value);
      add_statement(assignment.before + operand(assignment.value, assignment.is_wide) +
                    assignment.after);
    }

    if (pieces_.size() == 1) return function(spec_.qualifier, spec_.name, pieces_[0]);
    std::string code;
    std::string calls;
    for (std::size_t i = 0; i < pieces_.size(); ++i) {
      const std::string name = fmt::format("{}_{}", spec_.name, i);
      code += function("SS_OUTLINE", name, pieces_[i]);
      calls += fmt::format("    {}({});\n", name, spec_.arguments);
    }
    return code + function("SS_OUTLINE", spec_.name, calls);
  }

 private:
  struct Definition {
    std::size_t piece;
    std::string carried_in{};
  };

  std::string function(std::string_view qualifier, std::string_view name,
                       std::string_view body) const {
    return fmt::format("\n  {} static void {}({}) {{\n{}  }}\n", qualifier, name, spec_.parameters,
                       body);
  }

  bool is_wide(Expr expr) const {
    return spec_.reads_inputs || (graph_[expr].dependence & model::kOnStates) == 0;
  }
  bool is_term(Expr expr) const {
    return !spec_.reads_inputs && graph_[expr].dependence == model::kOnParameters;
  }
  bool needs_definition(Expr expr) const {
    const Op op = graph_[expr].op;
    return op != Op::kConstant && op != Op::kTime && op != Op::kEndTime && op != Op::kState &&
           !is_term(expr) && !definitions_.contains(expr);
  }

  bool multiplies_by_reciprocal(Expr expr) const {
    const model::Node& node = graph_[expr];
    if (node.op != Op::kDivide || is_wide(expr) || rounding_[expr] != Rounding::kFree) return false;
    return graph_.is_constant(node.operands[1]) || is_term(node.operands[1]);
  }

  // Saturating kinetics would wait for the divider, so every other division is done by products.
  // Its divisor must be a polynomial, which does not come near overflow.
  void share_out_divisions(const std::vector<Expr>& schedule) {
    constexpr std::size_t kManyDivisions = 6;
    std::unordered_set<Expr> is_polynomial;
    std::vector<Expr> divisions;
    for (const Expr expr : schedule) {
      const model::Node& node = graph_[expr];
      const bool is_arithmetic = node.op == Op::kAdd || node.op == Op::kSubtract ||
                                 node.op == Op::kMultiply || node.op == Op::kNegate;
      const auto is_known = [&](Expr each) { return is_polynomial.contains(each); };
      if (node.op == Op::kState || node.dependence <= model::kOnParameters ||
          (is_arithmetic && std::ranges::all_of(node.used_operands(), is_known))) {
        is_polynomial.insert(expr);
      }
      if (node.op == Op::kDivide && !is_wide(expr) && rounding_[expr] == Rounding::kFree &&
          !multiplies_by_reciprocal(expr) && is_known(node.operands[1])) {
        divisions.push_back(expr);
      }
    }
    if (divisions.size() < kManyDivisions) return;
    for (std::size_t i = 0; i < divisions.size(); i += 2) by_products_.insert(divisions[i]);
  }

  // The position of the operand that is written inside this node's own statement, or -1.
  int fused_position(Expr expr) const {
    const model::Node& node = graph_[expr];
    if (node.op == Op::kSelect) {
      const Expr condition = node.operands[0];
      return is_comparison(graph_[condition].op) && !is_term(condition) ? 0 : -1;
    }
    if (node.op != Op::kAdd && node.op != Op::kSubtract) return -1;
    for (const int position : {1, 0}) {
      const Expr product = node.operands[position];
      if ((graph_[product].op == Op::kMultiply || multiplies_by_reciprocal(product)) &&
          !is_wide(product) && uses_.at(product) == 1 && rounding_[product] != Rounding::kDecides) {
        return position;
      }
    }
    return -1;
  }

  // Depth first, so that a value is used soon after it is made.
  void define_all(Expr root) {
    std::vector<Expr> stack = {root};
    while (!stack.empty()) {
      const Expr expr = stack.back();
      const std::size_t depth = stack.size();
      if (needs_definition(expr)) {
        const auto operands = graph_[expr].used_operands();
        for (int i = static_cast<int>(operands.size()) - 1; i >= 0; --i) {
          const bool is_fused = i == fused_position(expr);
          for (const Expr need :
               is_fused ? graph_[operands[i]].used_operands() : operands.subspan(i, 1)) {
            if (needs_definition(need)) stack.push_back(need);
          }
        }
        if (stack.size() > depth) continue;
        const std::string value = value_source(expr);
        definitions_[expr] = {pieces_.size() - 1};
        add_statement(fmt::format("const {} v{} = {}", type_name(is_wide(expr)), expr, value));
      }
      stack.pop_back();
    }
  }

  void add_statement(const std::string& statement) {
    pieces_.back() += "    " + statement + ";\n";
    if (++statements_ % kMaxStatementsInPiece == 0) pieces_.emplace_back();
  }

  std::string value_source(Expr expr) {
    const model::Node& node = graph_[expr];
    const bool wide = is_wide(expr);
    if (node.op == Op::kParameter) return fmt::format("in[{}]", node.index);
    if (node.op == Op::kVariable) return fmt::format("in.variables[{}]", node.index);
    if (multiplies_by_reciprocal(expr))
      return fmt::format("{}", fmt::join(operands_of(expr), " * "));
    if (node.op == Op::kPower && is_term(node.operands[1]))
      return fmt::format("pow_of_parameter({})", fmt::join(operands_of(expr), ", "));
    if (by_products_.contains(expr))
      return fmt::format("divide_by_products({})", fmt::join(operands_of(expr), ", "));
    const int fused = fused_position(expr);
    if (fused < 0) return operation_source(node, type_name(wide), operands_of(expr));

    const std::vector<std::string> inner = operands_of(node.operands[fused]);
    if (node.op == Op::kSelect) {
      const std::string if_true = operand(node.operands[1], wide);
      return fmt::format("select({} {} {}, {}, {})", inner[0], infix(graph_[node.operands[0]].op),
                         inner[1], if_true, operand(node.operands[2], wide));
    }
    const auto sign = [&](int position) {
      return node.op == Op::kSubtract && position == 1 ? "-" : "";
    };
    return fmt::format("mad({}{}, {}, {}{})", sign(fused), inner[0], inner[1], sign(1 - fused),
                       operand(node.operands[1 - fused], wide));
  }

  std::vector<std::string> operands_of(Expr expr) {
    const model::Node& node = graph_[expr];
    if (multiplies_by_reciprocal(expr)) {
      const Expr divisor = node.operands[1];
      return {operand(node.operands[0], false),
              is_term(divisor) ? terms_.place_of({divisor, true, false})
                               : fmt::format("Real({})", literal(1 / graph_[divisor].value))};
    }
    std::vector<std::string> sources;
    for (const Expr each : node.used_operands()) sources.push_back(operand(each, is_wide(expr)));
    return sources;
  }

  std::string operand(Expr expr, bool as_wide) {
    const model::Node& node = graph_[expr];
    if (node.op == Op::kConstant)
      return fmt::format("{}({})", type_name(as_wide), literal(node.value));
    if (node.op == Op::kState) {
      const std::string state = fmt::format("y[{}]", node.index);
      return as_wide && terms_.is_single_precision ? fmt::format("convert<Time>({})", state)
                                                   : state;
    }
    if (is_term(expr)) return terms_.place_of({expr, false, as_wide});
    const std::string name =
        node.op == Op::kTime ? "t" : (node.op == Op::kEndTime ? "t_end" : variable(expr));
    const bool must_narrow = terms_.is_single_precision && is_wide(expr) && !as_wide;
    return must_narrow ? fmt::format("convert<Real>({})", name) : name;
  }

  std::string variable(Expr expr) {
    Definition& definition = definitions_.at(expr);
    if (definition.piece + 1 == pieces_.size()) return fmt::format("v{}", expr);
    if (definition.carried_in.empty()) {
      const int kind = is_wide(expr) ? 1 : 0;
      definition.carried_in =
          fmt::format("s.{}carried[{}]", kind == 1 ? "wide_" : "", carried_[kind]++);
      terms_.carried[kind] = std::max(terms_.carried[kind], carried_[kind]);
      pieces_[definition.piece] += fmt::format("    {} = v{};\n", definition.carried_in, expr);
    }
    return definition.carried_in;
  }

  const model::Graph& graph_;
  const std::vector<Rounding>& rounding_;
  const FunctionSpec& spec_;
  TermTable& terms_;
  std::unordered_map<Expr, int> uses_;
  std::unordered_set<Expr> by_products_;
  std::unordered_map<Expr, Definition> definitions_;
  std::vector<std::string> pieces_ = {""};
  int statements_ = 0;
  int carried_[2] = {0, 0};
};

}  // namespace

int TermTable::slot_of(Term term) {
  term.is_wide = term.is_wide && is_single_precision;
  int& next = count[term.is_wide ? 1 : 0];
  const auto [entry, is_new] = slots.emplace(term, next);
  if (is_new) ++next;
  return entry->second;
}

std::string TermTable::place_of(Term term) {
  return fmt::format("s.{}[{}]", term.is_wide && is_single_precision ? "wide" : "k", slot_of(term));
}

std::string literal(double value) {
  if (std::isnan(value)) return "not_a_number()";
  if (std::isinf(value)) return value > 0 ? "infinity()" : "-infinity()";
  return fmt::format("{}", value);
}

std::string operation_source(const model::Node& node, const std::string& type,
                             const std::vector<std::string>& operands) {
  const Op op = node.op;
  if (uses_table(op))
    return fmt::format("{}(table_{}(), {})", function_name(op), node.index, operands[0]);
  if (op == Op::kNegate) return "-" + operands[0];
  if (op == Op::kSelect)
    return fmt::format("select({} != 0, {}, {})", operands[0], operands[1], operands[2]);
  if (infix(op) == nullptr)
    return fmt::format("{}({})", function_name(op), fmt::join(operands, ", "));
  const std::string text = fmt::format("{} {} {}", operands[0], infix(op), operands[1]);
  return is_comparison(op) ? fmt::format("select({}, {}(1), 0)", text, type) : text;
}

std::string write_function(const model::Graph& graph, const std::vector<Rounding>& rounding,
                           const FunctionSpec& spec, TermTable& terms) {
  return Writer(graph, rounding, spec, terms).write();
}

}  // namespace stiffsweep::codegen
