#pragma once

#include <string>

#include "host/codegen/assembly/assembler.hpp"
#include "host/codegen/kernel_source.hpp"

namespace stiffsweep::codegen {

struct ModelStyle {
  bool needs_jacobian = true;
  bool inlined = true;  // whether the right-hand side is copied into every stage
  bool is_for_warp = false;
  bool exchanges_rows = false;  // in its LU
  // If so, and the decay rates are costly, linearize() gives them too.
  bool may_keep_linearization = false;
  Assembler* assembler = nullptr;  // for the long functions, if they are not to be C++
};

// Defines `struct Model` and its tables, given the lane types `Real` and `Time`.
std::string model_source(const KernelSpec& spec, const ModelStyle& style);

// The operations that one evaluation of the right-hand side takes.
int count_rhs_operations(const model::System& system);

}  // namespace stiffsweep::codegen
