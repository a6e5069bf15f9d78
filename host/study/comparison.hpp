#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "host/backends/engine.hpp"
#include "host/study/errors.hpp"
#include "stiffsweep/report.hpp"
#include "stiffsweep/sweep.hpp"

namespace stiffsweep::study {

// How one method did at one tolerance or step. Counts and time are means over the sample.
struct Measurement {
  // Such as "max_steps in 3 of 32". If it is not empty, only `stiffness` has a meaning.
  std::string failure{};
  bool ran_out = false;  // any finer setting would fail in the same way
  double error = 0;      // the largest relative_error() in the sample
  double steps = 0;      // attempted
  double evaluations = 0;
  double seconds = 0;  // on one thread with every lane busy, or on one device
  std::optional<Stiffness> stiffness{};
};

// Measures methods on a sample of a sweep, against a tight solution of it.
class Comparison {
 public:
  // Solves the sample tightly, and drops the trajectories where that fails. Throws Error if none is
  // left. `options` gives the back end, and the atol below which errors count as absolute.
  Comparison(Sweep sweep, const Options& options);

  // Without max_steps in the options, it gives up after 100,000 adaptive steps or 10 seconds.
  Measurement measure(Options options) const;

  std::size_t size() const { return sample_.size(); }
  std::size_t dropped() const { return dropped_; }
  // An estimate of the tight solution's own error.
  double resolution() const { return resolution_; }
  Backend backend() const { return backend_; }

 private:
  backends::Chunk solve_tightly(Options options, double rtol);
  double largest_error(const backends::Chunk& chunk) const;

  Sweep sweep_;
  backends::Problem scales_;
  std::vector<std::uint64_t> sample_;
  ErrorMeter meter_;
  backends::Chunk exact_;
  std::size_t dropped_ = 0;
  double resolution_ = 0;
  Backend backend_ = Backend::kAuto;
};

}  // namespace stiffsweep::study
