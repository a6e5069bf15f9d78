#include "host/sweep/chunk_policy.hpp"

#include <algorithm>

namespace stiffsweep::sweep {
namespace {

// Lanes idle while a chunk's last trajectories finish, so each should be refilled many times.
constexpr std::size_t kMostPerLane = 1024;
constexpr std::size_t kFewestPerLane = 4;
// Short enough for a progress bar.
constexpr double kChunkSeconds = 0.5;
constexpr std::size_t kChunkBytes = std::size_t{4} << 20;
constexpr std::size_t kTotalBytes = std::size_t{256} << 20;
// A second chunk keeps a thread busy while its first waits for its turn at the sink.
constexpr std::size_t kChunksPerThread = 2;

std::uint64_t divide_up(std::uint64_t a, std::uint64_t b) { return (a + b - 1) / b; }

std::size_t largest_chunk(const Workload& work) {
  const std::size_t bytes = work.bytes_per_trajectory;
  const std::size_t lanes = work.lanes;
  const std::uint64_t fair_share = divide_up(work.trajectories, work.solvers * lanes);
  const std::size_t chunk_bytes = std::min(std::max(kChunkBytes, kFewestPerLane * lanes * bytes),
                                           kTotalBytes / (kChunksPerThread * work.solvers));
  const std::size_t per_lane =
      std::min<std::uint64_t>({kMostPerLane, fair_share, chunk_bytes / bytes / lanes});
  // Very long trajectories get fewer threads first, and then fewer lanes.
  return per_lane > 0 ? per_lane * lanes : std::clamp<std::size_t>(kTotalBytes / bytes, 1, lanes);
}

// A device works on one chunk while others are made, copied and written, so there must be several,
// and room for them. The chunks of its streams share its lanes, so each may fill only a part.
std::size_t largest_for_device(const Workload& work) {
  constexpr std::size_t kChunksPerSolver = 4;
  const std::size_t fitting =
      kTotalBytes / (kChunksPerThread * work.solvers) / work.bytes_per_trajectory;
  const std::uint64_t share = std::max<std::uint64_t>(
      work.lanes, work.trajectories / (kChunksPerSolver * work.solvers) / work.lanes * work.lanes);
  return std::max<std::uint64_t>(1, std::min<std::uint64_t>({largest_chunk(work), fitting, share}));
}

}  // namespace

ChunkPolicy::ChunkPolicy(const Workload& workload)
    : lanes_(workload.lanes), solvers_(workload.solvers) {
  if (workload.fixed_size > 0) {
    smallest_ = largest_ = std::min<std::uint64_t>(workload.fixed_size, workload.trajectories);
  } else {
    largest_ = workload.is_for_device ? largest_for_device(workload) : largest_chunk(workload);
    smallest_ = std::min(largest_, kFewestPerLane * lanes_);
  }
  const std::size_t fitting = kTotalBytes / workload.bytes_per_trajectory / largest_;
  in_flight_ = std::min<std::uint64_t>({std::max<std::size_t>(fitting, 1),
                                        kChunksPerThread * workload.threads,
                                        divide_up(workload.trajectories, smallest_)});
}

std::size_t ChunkPolicy::next_size(double seconds_per_trajectory, std::uint64_t left) const {
  if (seconds_per_trajectory <= 0) return smallest_;
  // The last chunks shrink, so that the threads finish together.
  const std::uint64_t share = solvers_ > 1 ? left / (2 * solvers_) : largest_;
  const double wanted =
      std::min(kChunkSeconds / seconds_per_trajectory, static_cast<double>(share));
  if (wanted >= static_cast<double>(largest_)) return largest_;
  return std::max(smallest_, static_cast<std::size_t>(wanted) / lanes_ * lanes_);
}

}  // namespace stiffsweep::sweep
