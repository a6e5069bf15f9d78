#pragma once

#include <vector>

#include "host/backends/engine.hpp"

namespace stiffsweep::backends {

// The places in a solved chunk of the trajectories that failed so.
std::vector<std::size_t> with_status(const Chunk& chunk, Status status);

// Replaces the results at these places with those of another engine.
void solve_again(Engine& engine, const std::vector<std::size_t>& places, Chunk& chunk,
                 const std::atomic<bool>& cancel);

}  // namespace stiffsweep::backends
