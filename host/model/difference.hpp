#pragma once

#include <optional>
#include <string>

#include "host/model/system.hpp"

namespace stiffsweep::model {

// The first part, such as "the equation of 'x'", in which two readers' systems differ by more than
// how they number their nodes, variables and unnamed parameters.
std::optional<std::string> find_difference(const System& first, const System& second);

}  // namespace stiffsweep::model
