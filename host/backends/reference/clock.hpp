#pragma once

#include <algorithm>
#include <cmath>

#include "host/backends/reference/stepper.hpp"

namespace stiffsweep::backends::reference {

// Lays out controlled steps. Those near or below a rounding of t are fine: they add up in a second
// word of the time.
class Clock {
 public:
  void start() { *this = {}; }

  bool is_fine() const { return is_fine_; }

  // Sets the length of a step of about `planned` towards the goal, and returns where it ends.
  double plan(Step& step, double planned, double goal) {
    is_fine_ = planned < kCoarse * std::abs(step.t);
    if (!is_fine_) low_word_ = 0;
    const double left = (goal - step.t) - low_word_;
    const bool arrives = planned >= std::abs(left);
    const double length = arrives ? left : std::copysign(planned, left);
    const double t_new = arrives ? goal : step.t + (low_word_ + length);
    step.length = is_fine_ ? length : t_new - step.t;
    return t_new;
  }

  // A step is idle if it moves the state by less than the tolerance.
  void accept(const Step& step, double t_new, bool is_idle) {
    if (!is_fine_) return;
    low_word_ += step.length - (t_new - step.t);
    if (!(std::abs(step.t - idle_since_) <= 64 * kCoarse * std::abs(step.t))) {
      idle_since_ = step.t;
      idle_steps_ = 0;
    }
    idle_steps_ += is_idle ? 1 : 0;
  }
  void drop_low_word() { low_word_ = 0; }

  // After a rejection: whether a step of this length would get nowhere.
  bool is_stuck(double t, double length) const {
    return length < shortest(t) || (is_fine_ && idle_steps_ > kMostIdleSteps);
  }
  static double shortest(double t) { return std::max(1e-100 * std::abs(t), kTiny); }

 private:
  static constexpr double kCoarse = 1024 * kEpsilon;
  static constexpr int kMostIdleSteps = 200;

  bool is_fine_ = false;
  double low_word_ = 0;
  double idle_since_ = kNaN;
  int idle_steps_ = 0;
};

}  // namespace stiffsweep::backends::reference
