#include "host/backends/solve_again.hpp"

#include <algorithm>

namespace stiffsweep::backends {

std::vector<std::size_t> with_status(const Chunk& chunk, Status status) {
  std::vector<std::size_t> places;
  if (chunk.tally) return places;
  for (std::size_t i = 0; i < chunk.count; ++i) {
    if (chunk.outcomes[i].status == status) places.push_back(i);
  }
  return places;
}

void solve_again(Engine& engine, const std::vector<std::size_t>& places, Chunk& chunk,
                 const std::atomic<bool>& cancel) {
  Chunk retry;
  retry.count = places.size();
  retry.reduce_to_buckets = chunk.reduce_to_buckets;
  retry.wants_extents = chunk.wants_extents;
  for (std::size_t column = 0; column < chunk.inputs.size(); column += chunk.count) {
    for (const std::size_t i : places) retry.inputs.push_back(chunk.inputs[column + i]);
  }
  engine.solve(retry, cancel);
  for (Reduction& part : retry.reductions) chunk.reductions.push_back(std::move(part));
  const std::size_t width = chunk.values.size() / chunk.count;
  for (std::size_t i = 0; i < places.size(); ++i) {
    chunk.outcomes[places[i]] = retry.outcomes[i];
    std::copy_n(retry.values.data() + i * width, width, chunk.values.data() + places[i] * width);
    if (!retry.extents.empty()) chunk.extents[places[i]] = std::move(retry.extents[i]);
  }
}

}  // namespace stiffsweep::backends
