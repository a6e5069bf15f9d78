#pragma once

#include "kernels/driver/interval.hpp"

namespace stiffsweep::kernels {

// A fast transient at a late time needs steps near or below a rounding of t. In such fine steps,
// time has a second word. The model sees only the first, beside which it cannot change quickly.
template <class Real, class Time>
class FineTime {
 public:
  using Mask = typename Time::Mask;

  SS_INLINE void begin(Mask lanes) {
    low_word_ = select(lanes, 0, low_word_);
    idle_since_ = select(lanes, not_a_number(), idle_since_);
  }

  // A step of about h, which stops at `limit`.
  SS_INLINE Interval<Time> plan(Mask lanes, Time t, Time h, Time limit) const {
    constexpr double kStretch = 1.01;  // spares a sliver of a step
    Time t_new = select(mad(h, kStretch, t) >= limit, limit, t + h);
    Time taken = t_new - t;  // a coarse step is what the rounded time makes of it
    const Mask is_fine = lanes & (h < least_coarse_step(t));
    if (rarely_any(is_fine)) {
      h = max(h, shortest_step(t));
      const Time left = (limit - t) - low_word(t);
      taken = select(is_fine, min(left, h), taken);
      t_new = select(is_fine, select(h >= left, limit, t + (low_word(t) + h)), t_new);
    }
    return {taken, t_new, Mask::none(), Mask::none(), is_fine};
  }

  // Takes note of an attempt from t, which `is_idle` if it moved the state by less than the
  // tolerance. Returns the lanes that get nowhere, as at the edge of the model's domain.
  SS_INLINE Mask settle(const Interval<Time>& interval, Time t, Mask accepted, Mask is_idle) {
    constexpr double kMostIdleSteps = 200;
    constexpr double kCoarseStepsToForget = 64;
    const Mask moves = interval.is_fine & accepted;
    low_word_ = select(moves, (low_word(t) + interval.h) - (interval.t_new - t), low_word_);
    const Mask is_new =
        interval.is_fine & ~(t - idle_since_ <= kCoarseStepsToForget * least_coarse_step(t));
    idle_since_ = select(is_new, t, idle_since_);
    idle_steps_ = select(is_new, 0, select(moves & is_idle, idle_steps_ + 1, idle_steps_));
    return interval.is_fine & ~accepted &
           ((interval.h <= 2 * shortest_step(t)) | (idle_steps_ > kMostIdleSteps));
  }

  SS_LANE_FIELDS(low_word_, idle_since_, idle_steps_)

 private:
  static constexpr double kTiny = Limits<typename Real::Number>::kTiny;

  SS_INLINE static Time least_coarse_step(Time t) {
    return mad(abs(t), 1024 * Limits<double>::kEpsilon, 4 * kTiny);
  }
  // This ends a blow-up well before it overflows.
  SS_INLINE static Time shortest_step(Time t) { return mad(abs(t), 1e-100, kTiny); }

  // Coarse steps leave the word as it was, and may have brought t nearer to 0.
  SS_INLINE Time low_word(Time t) const {
    return select(abs(low_word_) <= abs(t) * (0.5 * Limits<double>::kEpsilon), low_word_, 0);
  }

  Time low_word_;
  Time idle_since_;
  Time idle_steps_;
};

}  // namespace stiffsweep::kernels
