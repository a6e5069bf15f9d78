#pragma once

#include <vector>

#include "host/codegen/lu_plan.hpp"
#include "host/codegen/program.hpp"

namespace stiffsweep::codegen {

// From `shift` and `jacobian` to `lu`, and to `largest`, the reciprocal of the worst pivot. It
// comes in pieces of whole rows, each of which ends once it has this many statements.
std::vector<Program> elimination_program(const LuPlan& plan, std::size_t piece_length);

// Solves with `lu`, in `x`.
Program substitution_program(const LuPlan& plan);

}  // namespace stiffsweep::codegen
