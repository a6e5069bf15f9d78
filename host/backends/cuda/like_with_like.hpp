#pragma once

#include <span>

namespace stiffsweep::backends::cuda {

// The threads of a warp wait for each other whenever their trajectories differ in what they do
// next. This writes an order of the trajectories in which neighbours have similar inputs, which are
// given as [input][trajectory]. It writes nothing, and returns false, if they have already.
bool order_like_with_like(std::span<const double> inputs, std::span<int> order);

}  // namespace stiffsweep::backends::cuda
