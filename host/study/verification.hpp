#pragma once

#include <string>
#include <vector>

#include "host/backends/engine.hpp"
#include "host/study/errors.hpp"
#include "stiffsweep/sweep.hpp"

namespace stiffsweep::study {

struct Verdict {
  bool agrees = false;
  std::string detail;
};

// Holds other back ends against the reference, on a sample of a sweep.
class Verification {
 public:
  // Solves the sample on the reference back end, with the method and tolerances of `options`.
  Verification(const Sweep& sweep, const Options& options);

  // `where` gives the back end, mapping and devices. It solves the sample over and over, until
  // every lane or slot has been refilled, and on a GPU once more for aggregates. Throws what making
  // or using its engine throws.
  Verdict check(const Options& where) const;

  const backends::Problem& problem() const { return problem_; }
  std::size_t size() const { return sample_.size(); }

 private:
  backends::Chunk repeated_sample(std::size_t lanes) const;

  backends::Problem problem_;
  std::vector<std::uint64_t> sample_;
  backends::Chunk expected_;
  ErrorMeter meter_;
  double allowed_ = 0;
};

// A problem that verify runs when it is given no model.
struct BuiltInCase {
  std::string name;
  Sweep sweep;
  Options options;
};

std::vector<BuiltInCase> built_in_cases();

// Identical trajectories, of the kind for which modax has published its speed.
Sweep published_workload(std::uint64_t count);

// A mildly stiff, non-linear model in which every state feels every other, with the parameter k.
Model dense_model(int states);

}  // namespace stiffsweep::study
