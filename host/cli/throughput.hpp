#pragma once

#include <string>

#include "stiffsweep/options.hpp"

// The report of `verify --benchmark`.
namespace stiffsweep::cli {

std::string throughput_heading();
// Times the back end and device that `where` names, in both precisions. Throws what a solve throws.
std::string throughput_line(Options where);

}  // namespace stiffsweep::cli
