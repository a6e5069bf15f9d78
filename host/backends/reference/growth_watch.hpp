#pragma once

#include <utility>

#include "host/backends/reference/stability.hpp"
#include "host/backends/reference/stepper.hpp"

namespace stiffsweep::backends::reference {

// With long steps, a stiff method damps a mode that grows, and no estimate tells while that mode is
// below the tolerance. A solve that checks another keeps its steps short enough to let it grow.
class GrowthWatch {
 public:
  GrowthWatch(const Problem& problem, Equations& equations)
      : problem_(problem), equations_(equations) {}

  void start() { next_look_ = kNaN; }

  double longest_step(const Step& step) {
    constexpr int kStepsBetweenLooks = 64;
    if (!problem_.scrutiny.follows_growth) return kInfinity;
    const double direction = problem_.direction();
    if (direction * (step.t - next_look_) < 0 && ++steps_ < kStepsBetweenLooks) return longest_;
    steps_ = 0;
    next_look_ = step.t + direction * problem_.max_dt;
    equations_.jacobian(step.t, step.y, jacobian_);
    const std::complex<double> growth =
        fastest_growth({equations_.system(), span_of(step.y), span_of(step.f),
                        span_of(std::as_const(jacobian_)), equations_.mass_values()},
                       direction);
    const bool matters =
        growth.real() * std::abs(problem_.t_end - step.t) > 1 && (step.f != 0).any();
    return longest_ = matters ? 1 / std::abs(growth) : kInfinity;
  }

 private:
  const Problem& problem_;
  Equations& equations_;
  Vector jacobian_;
  double next_look_ = kNaN;
  int steps_ = 0;
  double longest_ = kInfinity;
};

}  // namespace stiffsweep::backends::reference
