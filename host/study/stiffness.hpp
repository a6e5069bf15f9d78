#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <optional>
#include <vector>

#include "host/backends/engine.hpp"
#include "stiffsweep/report.hpp"

namespace stiffsweep::study {

// Finds out whether stiffness hurt a method that is unfit for it. It does nothing for other
// methods.
class StiffnessWatch {
 public:
  explicit StiffnessWatch(backends::Problem problem) : problem_(std::move(problem)) {}

  // Remembers the few trajectories that are most likely to be stiff.
  void observe(std::uint64_t first_trajectory, const std::vector<double>& inputs,
               const std::vector<double>& values, const std::vector<Outcome>& outcomes);

  // Solves them again, briefly, with a stiff method on the reference back end.
  std::optional<Stiffness> diagnose(const std::atomic<bool>& cancel) const;

 private:
  struct Suspect {
    double score = -1;  // negative until there is one
    std::uint64_t trajectory = 0;
    std::vector<double> inputs{};
    Outcome outcome{};
  };

  backends::Problem problem_;
  // The costliest, the first and last failures, and the one that fixed steps made largest.
  std::array<Suspect, 4> suspects_;
};

}  // namespace stiffsweep::study
