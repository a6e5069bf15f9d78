#pragma once

#include <string>
#include <string_view>

#include "host/codegen/kernel_source.hpp"

namespace stiffsweep::backends::cuda {

inline constexpr int kMaxWarpStates = 64;

struct MappingChoice {
  Mapping mapping;  // never kAuto
  std::string reason;
};

// Throws InputError if the mapping asked for cannot run this model or method. For kAuto it may
// compile the thread kernel for `capability`, to see how much of it stays in registers.
MappingChoice choose_mapping(Mapping wanted, const codegen::KernelSpec& spec, int capability);

codegen::Target target_of(Mapping mapping);

}  // namespace stiffsweep::backends::cuda
