#pragma once

#include "kernels/config.hpp"
#include "kernels/entry/launch.hpp"

// The least that a run needs between its launches, for a driver or GPU that Thrust's code does not
// suit. Threads go through the items with the stride of the whole grid.
namespace stiffsweep::kernels {

#define SS_HELPER_KERNEL(name)                                                                  \
  SS_INLINE void name##_item(const HelperLaunch& launch, Index i);                              \
  extern "C" __global__ void name(const HelperLaunch launch) {                                  \
    const Index stride = Index{gridDim.x} * blockDim.x;                                         \
    for (Index i = Index{blockIdx.x} * blockDim.x + threadIdx.x; i < launch.items; i += stride) \
      name##_item(launch, i);                                                                   \
  }                                                                                             \
  SS_INLINE void name##_item(const HelperLaunch& launch, Index i)

// Lists the indices whose flag is set, in any order.
SS_HELPER_KERNEL(stiffsweep_compact) {
  if (static_cast<const int*>(launch.from)[i] != 0)
    static_cast<int*>(launch.to)[atomicAdd(launch.counts, 1ULL)] = static_cast<int>(i);
}

// An item is every `width`-th status, so that few sums meet at one address.
SS_HELPER_KERNEL(stiffsweep_count_statuses) {
  const int wanted = static_cast<int>(i % kStatusCount);
  unsigned long long found = 0;
  for (Index at = i / kStatusCount; at < launch.trajectories; at += launch.width)
    found += static_cast<const int*>(launch.from)[at] == wanted ? 1 : 0;
  if (found > 0) atomicAdd(launch.counts + wanted, found);
}

SS_HELPER_KERNEL(stiffsweep_order_by_trajectory) {
  const Index source = i % launch.width * launch.trajectories + i / launch.width;
  static_cast<double*>(launch.to)[i] = static_cast<const double*>(launch.from)[source];
}

}  // namespace stiffsweep::kernels
