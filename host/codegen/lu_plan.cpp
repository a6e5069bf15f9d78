#include "host/codegen/lu_plan.hpp"

#include <algorithm>
#include <bitset>
#include <map>
#include <numeric>
#include <tuple>

namespace stiffsweep::codegen {
namespace {

// Past this many operations, straight-line code takes the compiler longer than it saves.
constexpr std::size_t kMaxStraightLine = 2500;
// Index tables cost a CPU many mispredicted branches, and its compiler is the quicker one.
constexpr std::size_t kMaxSparseOnCpu = 4000;
// Assembly is quick to build, but this much no longer fits the second-level cache.
constexpr std::size_t kMaxAssembled = 60'000;
// A matrix that fills in this much gains little from a plan, and may as well be pivoted.
constexpr double kDenseShare = 0.6;

// Up to here a DAE takes the dense LU. Its algebraic rows have no shift to keep a pivot from zero.
constexpr int kMaxAlwaysPivotedDae = 32;

// From the state whose pivot lies in an entry's row, and its column, to its index in a matrix.
using Places = std::map<std::pair<int, int>, int>;

Places places_of(const model::System& system, const std::vector<model::JacobianEntry>& matrix) {
  std::vector<int> state_in(system.bordered_size());
  std::iota(state_in.begin(), state_in.end(), 0);
  for (int i = 0; i < system.size(); ++i) state_in[system.guards.pivots[i].row] = i;
  Places places;
  for (const auto& entry : matrix)
    places.emplace(std::pair(state_in[entry.row], entry.column), static_cast<int>(places.size()));
  return places;
}

using Line = std::bitset<model::kMaxStates + model::kMaxSharedTerms>;

// Symbolic elimination. Each pivot is the diagonal entry that can cause the least fill (Markowitz).
class Elimination {
 public:
  Elimination(int size, const Places& jacobian, const Places& mass)
      : size_(size), rows_(size_), columns_(size_), cost_(size_) {
    for (const Places* matrix : {&jacobian, &mass}) {
      for (const auto& [place, index] : *matrix)
        rows_[place.first][place.second] = columns_[place.second][place.first] = true;
    }
    for (int i = 0; i < size_; ++i) remaining_[i] = true;
    for (int i = 0; i < size_; ++i) cost_[i] = cost(i);
  }

  int eliminate_next(std::size_t& multiply_adds) {
    int pivot = -1;
    // A state that damps itself makes the safer pivot.
    const auto rank = [&](int i) { return std::tuple(cost_[i], !rows_[i][i]); };
    for (int i = 0; i < size_; ++i) {
      if (remaining_[i] && (pivot < 0 || rank(i) < rank(pivot))) pivot = i;
    }
    multiply_adds += cost_[pivot];
    remaining_[pivot] = false;
    const Line right = rows_[pivot] & remaining_;
    const Line below = columns_[pivot] & remaining_;
    for (int i = 0; i < size_; ++i) {
      if (below[i]) rows_[i] |= right;
      if (right[i]) columns_[i] |= below;
      if (below[i] || right[i]) cost_[i] = cost(i);
    }
    return pivot;
  }

  bool has_entry(int row, int column) const { return row == column || rows_[row][column]; }

 private:
  std::size_t cost(int i) const {
    Line others = remaining_;
    others[i] = false;
    return (rows_[i] & others).count() * (columns_[i] & others).count();
  }

  int size_;
  std::vector<Line> rows_;
  std::vector<Line> columns_;
  std::vector<std::size_t> cost_;
  Line remaining_;
};

}  // namespace

std::string_view to_string(LuForm form) {
  if (form == LuForm::kDensePivoted) return "dense, pivoted";
  return form == LuForm::kStraightLine ? "sparse, straight-line" : "sparse, index tables";
}

LuPlan plan_lu(const model::System& system, LuBuilder builder) {
  const int size = system.bordered_size();
  LuPlan plan;
  plan.states = system.size();
  const Places jacobian = places_of(system, system.jacobian);
  const Places mass = places_of(system, system.mass);
  Elimination elimination(size, jacobian, mass);
  for (int i = 0; i < size; ++i)
    plan.state_of.push_back(elimination.eliminate_next(plan.multiply_adds));

  for (int i = 0; i < size; ++i) {
    plan.row_start.push_back(plan.entries());
    if (system.has_mass_matrix)
      plan.equation_of.push_back(system.guards.pivots[plan.state_of[i]].row);
    for (int j = 0; j < size; ++j) {
      if (!elimination.has_entry(plan.state_of[i], plan.state_of[j])) continue;
      if (i == j) plan.diagonal.push_back(plan.entries());
      const auto source_in = [&](const Places& matrix) {
        const auto found = matrix.find({plan.state_of[i], plan.state_of[j]});
        return found == matrix.end() ? -1 : found->second;
      };
      plan.source.push_back(source_in(jacobian));
      plan.mass_source.push_back(source_in(mass));
      plan.column.push_back(j);
    }
  }
  plan.row_start.push_back(plan.entries());

  plan.choose_form(system, builder);
  return plan;
}

void LuPlan::choose_form(const model::System& system, LuBuilder builder) {
  const int size = rows();
  form = LuForm::kStraightLine;
  const bool is_dense = entries() >= kDenseShare * size * size;
  const std::size_t operations = multiply_adds + 2 * column.size();
  const bool is_for_gpu = builder == LuBuilder::kGpuCompiler;
  const std::size_t most_compiled = is_dense || is_for_gpu ? kMaxStraightLine : kMaxSparseOnCpu;
  if (operations > (builder == LuBuilder::kAssembler ? kMaxAssembled : most_compiled))
    form = LuForm::kIndexTables;
  if (is_dense && operations > (is_for_gpu ? kMaxStraightLine : kMaxAssembled))
    form = LuForm::kDensePivoted;
  if (system.has_mass_matrix) {
    form = is_dense || size <= kMaxAlwaysPivotedDae ? LuForm::kDensePivoted : LuForm::kIndexTables;
  }
}

}  // namespace stiffsweep::codegen
