#pragma once

#include <string>
#include <string_view>

#include "stiffsweep/report.hpp"

namespace stiffsweep::cli {

// For people: counts by status, the first failures, and what to try.
std::string summary_text(const Report& report);

}  // namespace stiffsweep::cli
