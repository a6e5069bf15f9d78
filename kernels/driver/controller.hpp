#pragma once

#include "kernels/driver/lane_system.hpp"
#include "kernels/methods/step.hpp"

namespace stiffsweep::kernels {

// Chooses step sizes: the smaller of the elementary rule and Gustafsson's predictive one, which
// sees a rising error coming. It works on logarithms to base 2.
template <class System, class Method>
class Controller {
 public:
  SS_USING_SYSTEM_TYPES;

  SS_INLINE void restart(Mask lanes) {
    constexpr double kUnknown = 1e4;  // turns the predictive rule off
    last_error_ = select(lanes, kUnknown, last_error_);
    last_change_ = select(lanes, 0, last_change_);
    most_growth_ = select(lanes, rough_log2(Real(Method::kMaxGrowth)), most_growth_);
  }

  // The factor for the next step. A lane that is `broken` has no error estimate to go by.
  SS_LONG Real next_factor(Real squared_error, Mask accepted, Mask broken) {
    constexpr double kSafety = -0.152;    // 0.9
    constexpr double kMaxShrink = -2.32;  // 0.2
    constexpr double kHalve = -1;
    constexpr double kErrorFloor = -6.64 / Method::kErrorOrder;  // an error of 0.01 tells no trend
    const Real error = rough_log2(squared_error) * (0.5 / Method::kErrorOrder);
    const Real elementary = kSafety - error;
    const Real predictive = elementary + (last_change_ + last_error_ - error);
    Real change = select(accepted, min(min(predictive, elementary), most_growth_), elementary);
    change = max(change, kMaxShrink);
    if (rarely_any(broken)) change = select(broken, kHalve, change);

    last_error_ = select(accepted, max(error, kErrorFloor), last_error_);
    last_change_ = select(accepted, change, last_change_ + change);
    most_growth_ = select(accepted, rough_log2(Real(Method::kMaxGrowth)), 0);
    return rough_exp2(change);
  }

  struct FirstStep {
    Time h;
    // The slope dies away so fast that an explicit method would need a vast number of steps.
    Mask is_plainly_stiff;
  };

  // A first step from the slope f and one Euler probe. No unit of time enters but the span.
  SS_LONG static FirstStep first_step(System& system, const Tolerance<System>& tolerance, Time t,
                                      const Vector& y, const Vector& f, Time span,
                                      double direction) {
    constexpr double kLeastSize = 10;  // of a state, in tolerances: 1000
    constexpr double kProbe = -6.64;   // a hundredth of the longest first step
    constexpr double kLongestShare = 0.01;

    constexpr double kRange = Limits<typename Real::Number>::kExponentBias - 24;
    // With a mass matrix, f is not the slope.
    constexpr double kCautiousShare = 1e-6;
    if constexpr (System::Model::kHasMass) return {kCautiousShare * span, Mask::all()};
    const auto log_norm = [&](const Vector& v) {
      return 0.5 * rough_log2(tolerance.norm(v, y, y));
    };

    const Real speed = log_norm(f);
    const Real longest = max(
        min(max(log_norm(y), kLeastSize) - speed, rough_log2(convert<Real>(span * kLongestShare))),
        -kRange);
    const Real probe = rough_exp2(min(longest, kRange) + kProbe) * direction;
    Vector moved;
    Vector change;
    move_along(y, probe, f, moved);
    rarely_rhs(system, t + convert<Time>(probe), moved, change);
    const Real unit = rough_exp2(-min(max(speed, -kRange), kRange));
    Real decay = 0;  // the share of f that is lost over the probe
    SS_EACH (i, kLocal) {
      change[i] = change[i] - f[i];
      const Real weight = unit * tolerance.weight(i, y[i], y[i]);
      decay = mad(-change[i] * weight, f[i] * weight, decay);
    }

    // If each derivative is `rate` times the one before, the error is speed rate^(order-1) h^order.
    const Real rate = log_norm(change) - (longest + kProbe) - speed;
    const Real accurate = (rate - speed) * (1.0 / Method::kErrorOrder) - rate;
    const Real step = max(min(accurate, longest), longest + 2 * kProbe);
    return {convert<Time>(rough_exp2(min(step, kRange))),
            tolerance.mean(decay) * convert<Real>(span) > kStiffDecays * abs(probe)};
  }

  SS_LANE_FIELDS(last_error_, last_change_, most_growth_)

 private:
  Real last_error_;   // of the last accepted step, divided by the order
  Real last_change_;  // from that step's size to this one's
  Real most_growth_;  // none after a rejection
};

}  // namespace stiffsweep::kernels
