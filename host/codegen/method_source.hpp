#pragma once

#include <string>

#include "host/methods/registry.hpp"

namespace stiffsweep::codegen {

struct MethodSource {
  std::string includes;
  std::string definition;  // of the type `Method`, given the type `System`
};

MethodSource method_source(const method::Method& method);

}  // namespace stiffsweep::codegen
