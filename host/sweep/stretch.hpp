#pragma once

#include <cstdint>
#include <vector>

namespace stiffsweep::sweep {

// The trajectories from `first` up to, but without, `end`.
struct Stretch {
  std::uint64_t first = 0;
  std::uint64_t end = 0;

  std::uint64_t size() const { return end - first; }
};

// Joins it to the last one if they touch.
inline void append(std::vector<Stretch>& stretches, Stretch next) {
  if (!stretches.empty() && stretches.back().end == next.first) {
    stretches.back().end = next.end;
  } else {
    stretches.push_back(next);
  }
}

}  // namespace stiffsweep::sweep
