#include "host/codegen/solver_source.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <utility>

namespace stiffsweep::codegen {
namespace {

// Row by row, as IndexTableLu does it. Values stay real until a complex pivot touches them. It
// comes in pieces of whole rows, because a compiler's time grows faster than a function's length.
std::vector<std::string> elimination(const LuPlan& plan) {
  constexpr int kMaxUpdatesInPiece = 250;
  std::vector<std::string> pieces;
  std::string code;
  int count = 0;
  const auto define = [&](const std::string& value) {
    code += fmt::format("    const auto v{} = {};\n", count, value);
    return fmt::format("v{}", count++);
  };
  std::vector<std::string> factor(plan.entries());
  std::vector<std::string> row(plan.state_of.size());
  for (std::size_t i = 0; i < plan.state_of.size(); ++i) {
    if (count > kMaxUpdatesInPiece) {
      pieces.push_back(std::exchange(code, {}));
      count = 0;
      for (int e = 0; e < plan.row_start[i]; ++e) factor[e] = fmt::format("lu[{}]", e);
    }
    const int diagonal = plan.diagonal[i];
    for (int e = plan.row_start[i]; e < plan.row_start[i + 1]; ++e) {
      row[plan.column[e]] = plan.source[e] < 0 ? "" : fmt::format("jacobian[{}]", plan.source[e]);
    }
    for (int e = plan.row_start[i]; e < diagonal; ++e) {
      const int k = plan.column[e];
      for (int u = plan.diagonal[k] + 1; u < plan.row_start[k + 1]; ++u) {
        std::string& entry = row[plan.column[u]];
        entry = define(entry.empty() ? fmt::format("{} * {}", row[k], factor[u])
                                     : fmt::format("mad({}, {}, {})", row[k], factor[u], entry));
      }
      factor[e] = define(fmt::format("{} * {}", row[k], factor[plan.diagonal[k]]));
    }
    factor[diagonal] = define(row[i].empty() ? "reciprocal(shift)"
                                             : fmt::format("reciprocal(shift - {})", row[i]));
    code += fmt::format("    largest = max(largest, magnitude({}));\n", factor[diagonal]);
    for (int e = diagonal + 1; e < plan.row_start[i + 1]; ++e) {
      factor[e] = define(fmt::format("{} * {}", row[plan.column[e]], factor[diagonal]));
    }
    for (int e = plan.row_start[i]; e < plan.row_start[i + 1]; ++e) {
      code += fmt::format("    lu[{}] = {};\n", e, factor[e]);
    }
  }
  pieces.push_back(code);
  return pieces;
}

// Each sum takes its newest term last, which shortens the chain of dependent operations.
std::string substitution(const LuPlan& plan) {
  std::string code;
  const int size = static_cast<int>(plan.state_of.size());
  const auto add_term = [&](int i, int e) {
    code += fmt::format("    x{0} = mad(lu[{1}], x{2}, x{0});\n", i, e, plan.column[e]);
  };
  for (int i = 0; i < size; ++i) {
    code += fmt::format("    Scalar x{} = x[{}];\n", i, plan.state_of[i]);
    for (int e = plan.row_start[i]; e < plan.diagonal[i]; ++e) add_term(i, e);
  }
  for (int i = size - 1; i >= 0; --i) {
    code += fmt::format("    x{0} = x{0} * lu[{1}];\n", i, plan.diagonal[i]);
    for (int e = plan.row_start[i + 1] - 1; e > plan.diagonal[i]; --e) add_term(i, e);
    code += fmt::format("    x[{}] = x{};\n", plan.state_of[i], i);
  }
  return code;
}

std::string substitute_function(const LuPlan& plan, bool inlined) {
  return fmt::format(R"(  template <class Scalar>
  {} static void substitute(const Scalar* __restrict lu, Scalar* __restrict x) {{
{}  }}
)",
                     inlined ? "SS_INLINE" : "SS_OUTLINE", substitution(plan));
}

std::string eliminate_function(std::string_view name, bool inlined, std::string_view body) {
  return fmt::format(R"(  template <class Scalar>
  {} static Real {}(Scalar shift, const Real* __restrict jacobian, Scalar* __restrict lu) {{
    Real largest = 0;
{}    return largest;
  }}

)",
                     inlined ? "SS_INLINE" : "SS_OUTLINE", name, body);
}

std::string straight_line_source(const LuPlan& plan, bool inlined) {
  const std::vector<std::string> pieces = elimination(plan);
  std::string functions;
  std::string calls;
  for (std::size_t i = 0; pieces.size() > 1 && i < pieces.size(); ++i) {
    const std::string name = fmt::format("eliminate_{}", i);
    functions += eliminate_function(name, inlined, pieces[i]);
    calls += fmt::format("    largest = max(largest, {}(shift, jacobian, lu));\n", name);
  }
  functions += eliminate_function("eliminate", inlined, calls.empty() ? pieces[0] : calls);
  return fmt::format(R"(struct Plan {{
  static constexpr int kEntries = {};

{}{}}};
using Solver = StraightLineLu<Plan>;
)",
                     plan.entries(), functions, substitute_function(plan, inlined));
}

std::string mass_tables_source(const model::System& system, const LuPlan& plan) {
  if (!system.has_mass_matrix) return "";
  std::vector<int> sources = plan.mass_source;
  for (int& source : sources) source += source < 0 ? 0 : static_cast<int>(system.jacobian.size());
  return fmt::format(R"(
  SS_INLINE static const MassTables<kRows, kEntries>& mass_tables() {{
    static constexpr MassTables<kRows, kEntries> plan = {{{{{}}}, {{{}}}}};
    return plan;
  }}
)",
                     fmt::join(plan.equation_of, ", "), fmt::join(sources, ", "));
}

std::string index_table_source(const model::System& system, const LuPlan& plan) {
  // A step solves many times, and a solve is much shorter than the elimination.
  constexpr int kMaxStraightLineSolve = 1200;
  std::vector<int> row_of(plan.state_of.size());
  for (std::size_t i = 0; i < row_of.size(); ++i) row_of[plan.state_of[i]] = static_cast<int>(i);
  std::vector<int> column_states = plan.column;
  for (int& column : column_states) column = plan.state_of[column];
  std::string tables;
  for (const auto& table :
       {plan.state_of, row_of, plan.row_start, plan.diagonal, column_states, plan.source}) {
    tables += fmt::format("        {{{}}},\n", fmt::join(table, ", "));
  }
  return fmt::format(
      R"(struct Plan {{
  static constexpr int kRows = {};
  static constexpr int kEntries = {};

  SS_INLINE static const LuTables<kRows, kEntries>& tables() {{
    static constexpr LuTables<kRows, kEntries> plan = {{
{}    }};
    return plan;
  }}
{}{}}};
using Solver = IndexTableLu<Plan>;
)",
      row_of.size(), plan.entries(), tables, mass_tables_source(system, plan),
      plan.entries() <= kMaxStraightLineSolve ? substitute_function(plan, false) : "");
}

std::string pattern_source(const model::System& system) {
  std::vector<int> positions;
  for (const auto& matrix : {system.jacobian, system.mass}) {
    for (const auto& entry : matrix) positions.push_back(entry.row * system.size() + entry.column);
  }
  return fmt::format(R"(struct Pattern {{
  static constexpr int kRows = {};
  static constexpr int kEntries = {};
  static constexpr int kMassEntries = {};
  static constexpr bool kHasMass = {};

  SS_INLINE static int position(int entry) {{
    static constexpr int positions[kEntries + kMassEntries + 1] = {{{}}};
    return positions[entry];
  }}
}};
)",
                     system.size(), system.jacobian.size(), system.mass.size(),
                     system.has_mass_matrix, fmt::join(positions, ", "));
}

}  // namespace

std::string solver_source(const model::System& system, const LuPlan& plan, bool inlined) {
  if (plan.form == LuForm::kStraightLine) return straight_line_source(plan, inlined);
  if (plan.form == LuForm::kIndexTables) return index_table_source(system, plan);
  return pattern_source(system) + "using Solver = DenseLu<Pattern>;\n";
}

}  // namespace stiffsweep::codegen
