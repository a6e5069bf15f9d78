#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "host/backends/engine.hpp"
#include "host/sweep/description.hpp"

// A few trajectories that stand for a sweep.
namespace stiffsweep::study {

// Up to `most` places, evenly spread from the first to the last. They are fewer if each has very
// many values.
std::vector<std::uint64_t> representatives(const sweep::Description& description, std::size_t most);

// Ready to be solved.
backends::Chunk chunk_of(const sweep::Description& description,
                         const std::vector<std::uint64_t>& trajectories);

}  // namespace stiffsweep::study
