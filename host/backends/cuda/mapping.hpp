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

// Throws InputError if the mapping asked for cannot run this model or method.
MappingChoice choose_mapping(Mapping wanted, const codegen::KernelSpec& spec);

codegen::Target target_of(Mapping mapping);

}  // namespace stiffsweep::backends::cuda
