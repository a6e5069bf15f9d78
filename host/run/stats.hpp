#pragma once

#include <string>

#include "stiffsweep/model.hpp"
#include "stiffsweep/report.hpp"

namespace stiffsweep::run {

// The contents of the --stats file.
std::string stats_json(const Report& report, const Model& model);

}  // namespace stiffsweep::run
