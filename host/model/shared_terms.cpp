#include "host/model/shared_terms.hpp"

#include <algorithm>
#include <array>
#include <bitset>

namespace stiffsweep::model {
namespace {

// A term with r inputs and c users costs r c entries, or else r + c. It is shared if
// (r - 2)(c - 2) reaches this.
constexpr int kLeastGain = 25;

// A set that stops growing when it is large enough to decide that.
struct FewIndices {
  static constexpr int kMost = kLeastGain + 2;
  std::array<short, kMost> items;
  int size = 0;

  void insert(int index) {
    short* const end = items.data() + size;
    if (size < kMost && std::find(items.data(), end, index) == end)
      items[size++] = static_cast<short>(index);
  }
  void merge(const FewIndices& other) {
    if (size == 0)
      *this = other;
    else
      for (int i = 0; i < other.size && size < kMost; ++i) insert(other.items[i]);
  }
};

using Columns = std::bitset<kMaxStates>;

// For each row, with the terms' rows last, the states that it depends on in any way.
std::vector<Columns> expanded_pattern(const System& system) {
  std::vector<Columns> rows(system.bordered_size());
  for (const bool of_terms : {true, false}) {
    for (const auto& [row, column, value] : system.jacobian) {
      if ((row >= system.size()) != of_terms) continue;
      if (column < system.size()) rows[row][column] = true;
      if (column >= system.size()) rows[row] |= rows[column];
    }
  }
  return rows;
}

}  // namespace

std::vector<Expr> find_shared_terms(const System& system) {
  constexpr int kFewestStates = 7;
  if (system.size() < kFewestStates) return {};
  const Graph& graph = system.graph;
  std::vector<Expr> order = graph.schedule(system.rates());
  std::erase_if(order, [&](Expr expr) { return !graph.has_states(expr); });
  std::vector<FewIndices> rates(graph.size());
  std::vector<int> users(graph.size());
  for (int row = 0; row < system.size(); ++row) {
    rates[system.states[row].rate].insert(row);
    ++users[system.states[row].rate];
  }
  for (auto expr = order.rbegin(); expr != order.rend(); ++expr) {
    for (const Expr operand : graph[*expr].used_operands()) {
      if (!graph.has_states(operand)) continue;
      rates[operand].merge(rates[*expr]);
      ++users[operand];
    }
  }

  std::vector<Expr> shared;
  std::vector<FewIndices> inputs(graph.size());
  for (const Expr expr : order) {
    FewIndices& own = inputs[expr];
    if (graph[expr].op == Op::kState) own.insert(graph[expr].index);
    for (const Expr operand : graph[expr].used_operands()) own.merge(inputs[operand]);
    // With one user, that one is as good a place, and has more of the sum behind it.
    if (users[expr] < 2 || own.size <= 2 || (own.size - 2) * (rates[expr].size - 2) < kLeastGain)
      continue;
    own.size = 0;
    own.insert(system.size() + static_cast<int>(shared.size()));
    shared.push_back(expr);
    if (shared.size() == kMaxSharedTerms) break;
  }
  return shared;
}

bool is_border_worthwhile(const System& system) {
  constexpr double kLeastSaving = 1.4;
  const std::vector<Columns> rows = expanded_pattern(system);
  std::size_t entries = 0;
  for (int row = 0; row < system.size(); ++row) entries += rows[row].count();
  return static_cast<double>(entries) > kLeastSaving * static_cast<double>(system.jacobian.size());
}

void expand_shared_terms(System& system) {
  const std::vector<Columns> rows = expanded_pattern(system);
  TotalSlopes total(system);
  system.jacobian.clear();
  system.shared_terms = 0;
  for (int row = 0; row < system.size(); ++row) {
    for (int column = 0; column < system.size(); ++column) {
      if (!rows[row][column]) continue;
      const Expr value = total.entry(row, column);
      if (!system.graph.equals(value, 0)) system.jacobian.push_back({row, column, value});
    }
  }
}

TotalSlopes::TotalSlopes(System& system)
    : graph_(system.graph),
      states_(system.size()),
      rows_(system.bordered_size()),
      of_terms_(system.shared_terms) {
  for (const auto& [row, column, value] : system.jacobian) rows_[row].emplace(column, value);
}

Expr TotalSlopes::entry(int row, int column) {
  const std::map<int, Expr>& entries = rows_[row];
  const auto direct = entries.find(column);
  Expr sum = direct != entries.end() ? direct->second : graph_.constant(0);
  for (auto term = entries.lower_bound(states_); term != entries.end(); ++term) {
    const auto [known, is_new] = of_terms_[term->first - states_].emplace(column, kNoExpr);
    if (is_new) known->second = entry(term->first, column);
    sum = graph_.add(sum, graph_.multiply(term->second, known->second));
  }
  return sum;
}

}  // namespace stiffsweep::model
