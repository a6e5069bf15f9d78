#pragma once

#include <cstddef>
#include <string_view>
#include <vector>

#include "host/model/system.hpp"

namespace stiffsweep::codegen {

enum class LuForm { kStraightLine, kIndexTables, kDensePivoted };

std::string_view to_string(LuForm form);

// What turns the plan into machine code. The first two give the same bits.
enum class LuBuilder { kCompiler, kAssembler, kGpuCompiler };

// How to factor (shift M - J) with the pivots of Guards::pivots. Rows and columns are numbered in
// the order of elimination, and entries row by row with rising columns.
struct LuPlan {
  LuForm form = LuForm::kStraightLine;
  int states = 0;
  std::vector<int> state_of;   // the state in each row, or after those the shared term
  std::vector<int> row_start;  // one more than there are rows
  std::vector<int> diagonal;   // the entry that is each row's pivot
  std::vector<int> column;     // of each entry of L and U, fill included
  std::vector<int> source;     // each entry's index in System::jacobian, or -1
  // With a mass matrix, the equation in each row, and each entry's index in System::mass, or -1.
  std::vector<int> equation_of;
  std::vector<int> mass_source;
  std::size_t multiply_adds = 0;

  int rows() const { return static_cast<int>(state_of.size()); }
  bool is_shared(int row) const { return state_of[row] >= states; }
  int entries() const { return static_cast<int>(column.size()); }
  void choose_form(const model::System& system, LuBuilder builder);
};

LuPlan plan_lu(const model::System& system, LuBuilder builder = LuBuilder::kCompiler);

}  // namespace stiffsweep::codegen
