#pragma once

#include <memory>

#include "host/backends/engine.hpp"

namespace stiffsweep::backends {

// Runs one trajectory in each SIMD lane, in a kernel made by the system's compiler.
std::unique_ptr<Engine> make_cpu_engine(const Problem& problem, const Options& options);

}  // namespace stiffsweep::backends
