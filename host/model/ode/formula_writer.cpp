#include "host/model/ode/formula_writer.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "host/model/ode/builtins.hpp"
#include "stiffsweep/error.hpp"

namespace stiffsweep::model::ode {
namespace {

// Far below the reader's limit, for the sake of people.
constexpr int kMostWrittenDepth = 12;

[[noreturn]] void refuse_operation(Op op) {
  throw InputError(fmt::format("the language has no operation '{}'", function_name(op)));
}

std::string builtin_for(Op op) {
  std::string name(op == Op::kLog ? "ln" : op == Op::kFloor ? "flr" : function_name(op));
  std::erase(name, '_');
  if (find_builtin(name) < 0) refuse_operation(op);
  return name;
}

std::string listed_numbers(const LookupTable& table) {
  if (table.extrapolates) {
    return fmt::format("{{{}, 0, {}, {}}}", table.ys.size(), table.ys.size() - 1,
                       fmt::join(table.ys, ", "));
  }
  std::string pairs;
  for (std::size_t i = 0; i < table.xs.size(); ++i)
    pairs += fmt::format("{}{} {}", i == 0 ? "" : ", ", table.xs[i], table.ys[i]);
  return "= {" + pairs + '}';
}

}  // namespace

FormulaWriter::FormulaWriter(const System& system, WrittenNames& names,
                             const std::vector<Expr>& roots)
    : system_(system),
      graph_(system.graph),
      names_(names),
      uses_(graph_.size()),
      pieces_(graph_.size()) {
  count_uses(roots);
  for (Expr expr = 0; expr < system.graph.size(); ++expr) {
    if (uses_[expr] == 0) continue;
    pieces_[expr] = write(expr);
    name_if_due(expr);
  }
}

std::string FormulaWriter::factor(Expr root) const {
  return pieces_[root].rank >= Rank::kProduct ? text(root) : '(' + text(root) + ')';
}

const std::string& FormulaWriter::text_of(const Aux& aux) const {
  const auto own = aux_formulas_.find(WrittenNames::of(aux.name));
  return own == aux_formulas_.end() ? text(aux.value) : own->second;
}

bool FormulaWriter::is_square(const Node& node) const {
  return node.op == Op::kMultiply && node.operands[0] == node.operands[1];
}

void FormulaWriter::count_uses(const std::vector<Expr>& roots) {
  for (const Expr root : roots) ++uses_[root];
  for (Expr expr = system_.graph.size() - 1; expr >= 0; --expr) {
    if (uses_[expr] == 0) continue;
    const Node& node = system_.graph[expr];
    if (std::optional<TableCall> call = as_table_call(graph_, expr)) {
      ++uses_[call->argument];
      calls_.emplace(expr, std::move(*call));
    } else {
      for (const Expr each : node.used_operands().subspan(is_square(node) ? 1 : 0)) ++uses_[each];
    }
  }
}

void FormulaWriter::name_if_due(Expr expr) {
  Piece& piece = pieces_[expr];
  if (piece.is_kept) return;
  piece.is_kept = uses_[expr] > 1;
  const Node& node = graph_[expr];
  std::string name = names_.given_to(expr);
  const bool is_brief = (node.op == Op::kNegate || is_square(node)) &&
                        arity(graph_[node.operands[0]].op) == 0 && names_.aux_for(expr).empty();
  if (name.empty() && (uses_[expr] == 1 || is_brief) && piece.depth <= kMostWrittenDepth) return;

  if (name.empty() && !names_.aux_for(expr).empty()) {
    name = names_.aux_for(expr);
    aux_formulas_.emplace(name, std::move(piece.text));
  } else {
    if (name.empty()) name = names_.fresh("e");
    definitions_.push_back(name + " = " + piece.text);
  }
  piece = {.text = name, .takes_sign = true, .is_kept = true};
}

FormulaWriter::Piece FormulaWriter::operand(Expr expr, Rank least) {
  Piece piece = pieces_[expr].is_kept ? pieces_[expr] : std::move(pieces_[expr]);
  piece.is_kept = false;
  if (piece.rank >= least) return piece;
  return {.text = '(' + piece.text + ')', .depth = piece.depth + 1};
}

FormulaWriter::Piece FormulaWriter::write(Expr expr) {
  const Node& node = graph_[expr];
  if (const auto call = calls_.find(expr); call != calls_.end())
    return write_table_call(expr, call->second);
  if (arity(node.op) == 0) return write_leaf(node);
  if (node.op == Op::kPower || is_square(node)) {
    const Piece base = operand(node.operands[0], Rank::kAtom);
    const Piece power = is_square(node) ? Piece{"2"} : operand(node.operands[1], Rank::kAtom);
    return {base.text + '^' + power.text, Rank::kPower, std::max(base.depth, power.depth), true};
  }
  if (node.op >= Op::kAdd && node.op <= Op::kDivide) return write_arithmetic(node);
  if (node.op >= Op::kLess && node.op <= Op::kNotEqual) return write_comparison(node);
  if (node.op == Op::kNegate) {
    const Expr inner = node.operands[0];
    const Piece piece = operand(inner, pieces_[inner].takes_sign ? Rank::kProduct : Rank::kAtom);
    return {'-' + piece.text, Rank::kSigned, piece.depth + 1};
  }
  if (node.op != Op::kSelect) return write_call(builtin_for(node.op), node.used_operands());
  Piece choice{.text = "", .takes_sign = true};
  for (int i = 0; const char* word : {"if", "then", "else"}) {
    const Piece part = write_call(word, node.used_operands().subspan(i++, 1));
    choice.text += part.text;
    choice.depth = std::max(choice.depth, part.depth);
  }
  return choice;
}

FormulaWriter::Piece FormulaWriter::write_leaf(const Node& node) {
  Piece leaf{.text = "t", .takes_sign = node.op != Op::kConstant, .is_kept = true};
  if (node.op == Op::kConstant) {
    leaf.text = names_.number(node.value);
    if (node.value < 0) leaf.rank = Rank::kSigned;
  } else if (node.op == Op::kState) {
    leaf.text = WrittenNames::of(system_.states[node.index].name);
  } else if (node.op == Op::kParameter) {
    leaf.text = names_.parameter(node.index);
  } else if (node.op == Op::kVariable && node.index >= kReservedVariables) {
    leaf.text = names_.variable(node.index);
  } else if (node.op != Op::kTime) {
    refuse_operation(node.op);
  }
  return leaf;
}

FormulaWriter::Piece FormulaWriter::write_arithmetic(const Node& node) {
  const bool is_sum = node.op == Op::kAdd || node.op == Op::kSubtract;
  const Rank rank = is_sum ? Rank::kSum : Rank::kProduct;
  Expr a = node.operands[0];
  Expr b = node.operands[1];
  // The graph sorts the operands of + and *, so they can go in the order that reads best.
  const auto urge_to_lead = [&](Expr x) {
    if (pieces_[x].rank == rank || (!is_sum && pieces_[x].rank == Rank::kSigned)) return 2;
    if (graph_.is_constant(x)) return is_sum && graph_[x].value > 0 ? -1 : 1;
    return 0;
  };
  if ((node.op == Op::kAdd || node.op == Op::kMultiply) && urge_to_lead(b) > urge_to_lead(a))
    std::swap(a, b);

  Piece left = operand(a, is_sum ? Rank::kSum : Rank::kSigned);
  Piece right = operand(b, is_sum ? Rank::kProduct : Rank::kPower);
  // da/dt would be taken for a derivative.
  if (node.op == Op::kDivide && support::fold_case(right.text) == "dt")
    right.text = '(' + right.text + ')';
  left.text +=
      is_sum ? (node.op == Op::kAdd ? " + " : " - ") : (node.op == Op::kDivide ? "/" : "*");
  left.text += right.text;
  const bool starts_with_sign = !is_sum && left.text.starts_with('-');
  return {std::move(left.text), starts_with_sign ? Rank::kSigned : rank,
          std::max(left.depth, right.depth), left.takes_sign && node.op == Op::kMultiply};
}

FormulaWriter::Piece FormulaWriter::write_comparison(const Node& node) {
  const bool is_turned = graph_[node.operands[0]].dependence < graph_[node.operands[1]].dependence;
  const Piece left = operand(node.operands[is_turned ? 1 : 0], Rank::kAtom);
  const Piece right = operand(node.operands[is_turned ? 0 : 1], Rank::kAtom);
  std::string symbol = is_turned ? ">" : "<";
  if (node.op == Op::kLessEqual) symbol += '=';
  if (node.op == Op::kEqual) symbol = "==";
  if (node.op == Op::kNotEqual) symbol = "!=";
  return {fmt::format("{} {} {}", left.text, symbol, right.text), Rank::kComparison,
          std::max(left.depth, right.depth)};
}

FormulaWriter::Piece FormulaWriter::write_call(std::string_view function,
                                               std::span<const Expr> arguments) {
  Piece call{.text = std::string(function), .takes_sign = true};
  for (const char* before = "("; const Expr each : arguments) {
    const Piece argument = operand(each, Rank::kComparison);
    call.text += before + argument.text;
    call.depth = std::max(call.depth, argument.depth + 1);
    before = ", ";
  }
  call.text += ')';
  return call;
}

FormulaWriter::Piece FormulaWriter::write_table_call(Expr expr, const TableCall& call) {
  const std::string_view keyword = call.table.extrapolates ? "table" : "input";
  const bool is_in_time = !call.table.extrapolates && graph_[call.argument].op == Op::kTime;
  const auto [entry, is_new] = table_names_.try_emplace(listed_numbers(call.table));
  std::string& name = entry->second;
  if (is_new) {
    if (is_in_time) name = names_.given_to(expr);
    if (name.empty() || find_builtin(name) >= 0) name = names_.fresh(keyword);
    tables_.push_back(fmt::format("{} {} {}", keyword, name, entry->first));
  }
  if (is_in_time) return {.text = name, .takes_sign = true, .is_kept = true};
  return write_call(name, {&call.argument, 1});
}

}  // namespace stiffsweep::model::ode
