#pragma once

#include "kernels/entry/launch.hpp"
#include "kernels/linear/complex.hpp"

// A block is one warp here, and all 32 lanes must take part in every call.
namespace stiffsweep::kernels::warp {

inline constexpr unsigned kEveryLane = 0xffffffff;

SS_INLINE int lane() { return static_cast<int>(threadIdx.x); }

// Orders the lanes' accesses to memory that they share. A shuffle does not.
SS_INLINE void sync() { __syncwarp(kEveryLane); }

// The value that lane `source` holds.
SS_INLINE int from_lane(int source, int x) { return __shfl_sync(kEveryLane, x, source); }
SS_INLINE Index from_lane(int source, Index x) { return __shfl_sync(kEveryLane, x, source); }
template <class T>
SS_INLINE Pack<T, 0> from_lane(int source, Pack<T, 0> x) {
  return {typename Pack<T, 0>::Parts{}, __shfl_sync(kEveryLane, x.part[0], source)};
}
template <class Real>
SS_INLINE Complex<Real> from_lane(int source, Complex<Real> x) {
  const Real re = from_lane(source, x.re);
  return {re, from_lane(source, x.im)};
}

// Every lane gets the same bits, so all take the same decisions.
template <class Real>
SS_INLINE Real sum(Real x) {
  SS_UNROLL
  for (int distance = kWarpSize / 2; distance > 0; distance /= 2)
    x = x + from_lane(lane() ^ distance, x);
  // Which NaN comes out of a sum depends on its order, and rough_log2() reads the bits.
  return select(is_nan(x), not_a_number(), x);
}

// None may be NaN.
template <class Real>
SS_INLINE Real least(Real x) {
  SS_UNROLL
  for (int distance = kWarpSize / 2; distance > 0; distance /= 2)
    x = min(x, from_lane(lane() ^ distance, x));
  return x;
}

// Component r * 32 + lane of a vector is element r in that lane.
SS_INLINE int component(int local) { return local * kWarpSize + lane(); }
constexpr int locals_for(int components) { return (components + kWarpSize - 1) / kWarpSize; }

}  // namespace stiffsweep::kernels::warp
