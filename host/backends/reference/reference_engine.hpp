#pragma once

#include <memory>

#include "host/backends/engine.hpp"

namespace stiffsweep::backends {

// The judge of the other back ends: plain Eigen, sharing only the tables and the parsed model.
std::unique_ptr<Engine> make_reference_engine(const Problem& problem);

// The absolute tolerances of states that have been this large so far.
std::vector<double> scaled_atol(const Problem& problem, std::span<const double> sizes);

}  // namespace stiffsweep::backends
