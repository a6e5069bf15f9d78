#pragma once

#include <string>
#include <string_view>

#include "stiffsweep/model.hpp"
#include "stiffsweep/report.hpp"

namespace stiffsweep::cli {

// For people: counts by status, the first failures, and what to try.
std::string summary_text(const Report& report);

// One line, which names the better method.
std::string stiffness_text(const Stiffness& stiffness, std::string_view method);

}  // namespace stiffsweep::cli
