#pragma once

#include "host/backends/reduction.hpp"
#include "kernels/driver/job.hpp"

namespace stiffsweep::backends {

// The outcomes of many trajectories, summed. Zero bytes stand for none.
struct Tally {
  // The trajectory with the highest score. The scores are above 0.
  struct Leader {
    long long score;
    long long place;
  };

  long long by_status[kernels::kStatusCount];
  long long accepted_steps;
  long long rejected_steps;
  long long evaluations;
  long long switched;
  // Those that the check and the search for stiffness would pick, also among equals.
  Leader fewest_steps;
  Leader most_attempts;

  SS_ANYWHERE void merge(const Tally& other) {
    for (int i = 0; i < kernels::kStatusCount; ++i) by_status[i] += other.by_status[i];
    accepted_steps += other.accepted_steps;
    rejected_steps += other.rejected_steps;
    evaluations += other.evaluations;
    switched += other.switched;
    const Leader &few = other.fewest_steps, &most = other.most_attempts;
    if (few.score > fewest_steps.score ||
        (few.score == fewest_steps.score && few.place < fewest_steps.place))
      fewest_steps = few;
    if (most.score > most_attempts.score ||
        (most.score == most_attempts.score && most.place > most_attempts.place))
      most_attempts = most;
  }

  // Of the statuses before `end`.
  long long count(int end = kernels::kStatusCount) const {
    long long sum = 0;
    for (int i = 0; i < end; ++i) sum += by_status[i];
    return sum;
  }
};

}  // namespace stiffsweep::backends
