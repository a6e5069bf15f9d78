#include "host/model/guards/pivots.hpp"

#include <algorithm>
#include <map>

#include "host/model/formula.hpp"
#include "host/model/guards/factors.hpp"
#include "host/model/shared_terms.hpp"

namespace stiffsweep::model {
namespace {

using Entries = std::map<std::pair<int, int>, Expr>;

Entries by_place(const std::vector<JacobianEntry>& matrix) {
  Entries entries;
  for (const auto& [row, column, value] : matrix) entries.emplace(std::pair(row, column), value);
  return entries;
}

// For each column, a row that has it among its candidates, by shortest augmenting paths. Rows that
// come first in `order` keep their first choice if they can.
std::vector<int> match_rows(const std::vector<std::vector<int>>& candidates,
                            const std::vector<int>& order) {
  const int size = static_cast<int>(candidates.size());
  std::vector<int> row_of(size, -1);
  std::vector<int> column_of(size, -1);
  for (const int first : order) {
    std::vector<int> reached_from(size, -1);
    std::vector<int> rows = {first};
    int free = -1;
    for (std::size_t next = 0; next < rows.size() && free < 0; ++next) {
      for (const int column : candidates[rows[next]]) {
        if (reached_from[column] >= 0 || free >= 0) continue;
        reached_from[column] = rows[next];
        if (row_of[column] < 0) free = column;
        rows.push_back(row_of[column]);
      }
    }
    while (free >= 0) {
      const int row = row_of[free] = reached_from[free];
      std::swap(column_of[row], free);
    }
  }
  // Only a system of higher index has rows left over.
  for (int row = 0; row < size; ++row) {
    if (column_of[row] < 0) *std::ranges::find(row_of, -1) = row;
  }
  return row_of;
}

// Whether each node is a polynomial in the states, with constant coefficients.
std::vector<bool> find_polynomials(const Graph& graph) {
  std::vector<bool> is_polynomial(graph.size());
  for (Expr expr = 0; expr < graph.size(); ++expr) {
    const Node& node = graph[expr];
    const bool is_arithmetic = node.op == Op::kAdd || node.op == Op::kSubtract ||
                               node.op == Op::kMultiply || node.op == Op::kNegate ||
                               (node.op == Op::kDivide && graph.is_level(node.operands[1]));
    is_polynomial[expr] = node.op == Op::kState || graph.is_level(expr) ||
                          (is_arithmetic && std::ranges::all_of(node.used_operands(), [&](Expr x) {
                             return is_polynomial[x];
                           }));
  }
  return is_polynomial;
}

}  // namespace

std::vector<Pivot> match_pivots(System& system) {
  std::vector<std::vector<int>> candidates(system.size());
  for (const JacobianEntry& entry : system.mass) candidates[entry.row].push_back(entry.column);
  for (const JacobianEntry& entry : system.jacobian) {
    if (system.has_mass_matrix && system.is_algebraic[entry.row])
      candidates[entry.row].push_back(entry.column);
  }
  std::vector<int> order;
  for (int row = 0; row < system.size(); ++row) {
    if (!system.has_mass_matrix) candidates[row] = {row};
    std::ranges::stable_partition(candidates[row], [&](int column) { return column == row; });
    order.push_back(row);
  }
  std::ranges::stable_partition(order, [&](int row) { return !system.is_algebraic[row]; });

  const Entries mass = by_place(system.mass);
  TotalSlopes slopes(system);
  std::vector<Pivot> pivots;
  for (const int row : match_rows(candidates, order)) {
    const int column = static_cast<int>(pivots.size());
    const auto found = mass.find({row, column});
    const Expr own_mass =
        found != mass.end() ? found->second : system.graph.constant(system.has_mass_matrix ? 0 : 1);
    pivots.push_back({row, own_mass, slopes.entry(row, column)});
  }
  return pivots;
}

// A term that fades may hide behind a larger one that stays, so each counts by itself. Mass action
// changes no faster than the states do, and its terms count as one, which is cheaper.
std::vector<DecayRate> find_decay_rates(System& system) {
  constexpr std::size_t kMostTerms = 12;
  Graph& graph = system.graph;
  std::vector<bool> is_polynomial = find_polynomials(graph);
  std::vector<std::vector<Expr>> terms;
  terms.reserve(system.states.size());
  for (const Pivot& pivot : system.guards.pivots) {
    terms.push_back(is_polynomial[pivot.slope] ? std::vector{pivot.slope}
                                               : terms_of(graph, pivot.slope, kMostTerms));
  }
  is_polynomial = find_polynomials(graph);
  std::vector<DecayRate> rates;
  for (int i = 0; i < system.size(); ++i) {
    Expr polynomial = graph.constant(0);
    for (const Expr term : terms[i]) {
      if (is_polynomial[term]) {
        polynomial = graph.add(polynomial, term);
      } else {
        rates.push_back({i, term});
      }
    }
    if (!graph.is_level(polynomial)) rates.push_back({i, polynomial});
  }

  // The stiffness of a spring shows on no diagonal entry.
  if (system.has_mass_matrix) return rates;
  TotalSlopes slopes(system);
  const auto may_be_spring = [&](int i) {
    return i < system.size() && is_polynomial[system.guards.pivots[i].slope];
  };
  Entries couplings;
  for (const auto& [i, j, direct] : system.jacobian) {
    if (!may_be_spring(i) || !may_be_spring(j)) continue;
    const Expr back = slopes.entry(j, i);
    if (graph.equals(back, 0)) continue;
    couplings[{j, i}] = back;
    couplings[{i, j}] = slopes.entry(i, j);
  }
  is_polynomial = find_polynomials(graph);
  for (const auto& [place, value] : couplings) {
    if (is_polynomial[value]) continue;
    const auto [i, j] = place;
    const Formula frequency =
        abs(Formula{&graph, graph.multiply(value, couplings.at({j, i}))}).apply(Op::kSqrt);
    rates.insert(rates.end(), {{i, frequency.expr}, {j, frequency.expr}});
  }
  return rates;
}

}  // namespace stiffsweep::model
