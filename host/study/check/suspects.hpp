#pragma once

#include <cstdint>
#include <map>
#include <span>
#include <vector>

#include "stiffsweep/result.hpp"

namespace stiffsweep::study {

// A trajectory as the sweep solved it: its rows, then its summaries.
struct Solved {
  Outcome outcome;
  std::vector<double> values;  // empty if they were not kept
};

// Picks the trajectories that are most worth checking, as the chunks go by. One that has stepped
// over something has few steps, and one that has gone astray has extreme values.
class Suspects {
 public:
  // `spread` stands for the whole sweep.
  explicit Suspects(std::vector<std::uint64_t> spread);

  void observe(const Result& chunk);

  // Best first, and without those that are known to have failed.
  std::vector<std::uint64_t> ranked() const;
  // Returns nullptr if it was not among the chunks.
  const Solved* find(std::uint64_t trajectory) const;

 private:
  struct Leader {
    double score;
    std::uint64_t trajectory = 0;
    bool exists = false;
  };

  void keep(const Result& chunk, std::size_t place);

  std::vector<std::uint64_t> spread_;
  std::vector<std::uint64_t> rising_spread_;
  std::vector<Leader> leaders_;  // fewest steps, then the least and greatest of some columns
  std::map<std::uint64_t, Solved> solved_;
};

// Up to `count` places among `size`, in an order in which every start is spread out.
std::vector<std::uint64_t> spread_out(std::uint64_t size, std::size_t count);

}  // namespace stiffsweep::study
