#pragma once

#include <cstddef>
#include <cstdint>

namespace stiffsweep::sweep {

struct Workload {
  std::uint64_t trajectories = 1;
  std::size_t bytes_per_trajectory = 1;  // in all its forms, on the way to the sink
  std::size_t lanes = 1;
  int threads = 1;
  int solvers = 1;             // how many of the threads may be in the engine at once
  std::size_t fixed_size = 0;  // the user's choice, or 0
  bool is_for_device = false;
};

// Decides how many trajectories go into a chunk, and how many chunks exist at once.
class ChunkPolicy {
 public:
  explicit ChunkPolicy(const Workload& workload);

  // `seconds_per_trajectory` is the latest measurement, or 0 before the first.
  std::size_t next_size(double seconds_per_trajectory, std::uint64_t left) const;
  std::size_t in_flight() const { return in_flight_; }

 private:
  std::size_t lanes_;
  std::size_t solvers_;
  std::size_t smallest_;
  std::size_t largest_;
  std::size_t in_flight_;
};

}  // namespace stiffsweep::sweep
