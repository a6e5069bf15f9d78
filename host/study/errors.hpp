#pragma once

#include <span>
#include <vector>

#include "host/backends/engine.hpp"

// The distance between two solutions of one trajectory.
namespace stiffsweep::study {

// A solve that judges another has tolerances this much tighter, as far as float64 allows.
inline constexpr double kTightening = 1e-3;
inline constexpr double kTightestRtol = 1e-13;

// Below which size a state's error counts as absolute. With a given atol, that adds atol / rtol.
struct FloorRule {
  double share_of_peak;       // of the largest size that it has had
  double share_of_swing = 0;  // the same, for a state that oscillates
  double share_of_last = 0;   // of its size at the end, which matters where outputs cancel
};

// The same for each output and then each summary, from how it depends on the states.
std::vector<double> error_floors(const backends::Problem& problem, const backends::Extent& extent,
                                 double t_end, const FloorRule& rule);

struct ColumnError {
  double error = 0;
  std::size_t place = 0;  // among the trajectory's values
};

// For each output and then each summary, the largest error relative to its largest exact size or
// its floor. With `has_failed`, rows that are NaN do not count; otherwise a stray one is an
// infinite error.
std::vector<ColumnError> column_errors(const backends::Problem& problem,
                                       std::span<const double> values,
                                       std::span<const double> exact,
                                       std::span<const double> floors, bool has_failed);

// The error of trajectories that stand for a sweep, as `compare` and `verify` report it.
class ErrorMeter {
 public:
  // It solves the sample roughly, to learn how large its states get.
  ErrorMeter(backends::Problem problem, backends::Chunk sample);

  double error(const backends::Chunk& chunk, const backends::Chunk& exact, std::size_t place) const;

 private:
  backends::Problem problem_;
  std::vector<std::vector<double>> floors_;
};

}  // namespace stiffsweep::study
