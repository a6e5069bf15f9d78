#pragma once

#include <memory>

#include "host/backends/engine.hpp"
#include "kernels/driver/job.hpp"

namespace stiffsweep::backends::cpu {

struct LoadedKernel {
  std::shared_ptr<const kernels::CpuKernel> kernel;
  double compile_seconds = 0;
};

// Finds the kernel in the program, among those in memory or in the cache, or else compiles it. It
// stays in memory while its model lives, so that an optimiser's next solve starts at once.
LoadedKernel load_kernel(const Problem& problem, bool pivoted, const Options& options);

}  // namespace stiffsweep::backends::cpu
