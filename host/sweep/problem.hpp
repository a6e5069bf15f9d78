#pragma once

#include "host/backends/engine.hpp"
#include "host/sweep/description.hpp"
#include "stiffsweep/options.hpp"

namespace stiffsweep::sweep {

// Checks the sweep against the options, and fills in the defaults. Throws InputError.
backends::Problem make_problem(const Description& description, const Options& options);

// Where the absolute tolerances start, before any event and with the model's own value for each
// varied input.
std::vector<double> nominal_atol(const backends::Problem& problem);

// Throws an InputError that names the nearest method.
const codegen::Method& method_named(std::string_view name);

}  // namespace stiffsweep::sweep
