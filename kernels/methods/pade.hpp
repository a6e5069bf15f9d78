#pragma once

#include "kernels/methods/step.hpp"
#include "kernels/tables/pade.hpp"

namespace stiffsweep::kernels {

// F0, Fu and Fv are h f at the fractions 0, u and v of the step. Everything is componentwise.
template <class System, const PadeTable& kTable>
class Pade : public WithoutMemory<System> {
 public:
  SS_USING_SYSTEM_TYPES;
  using Memory = typename WithoutMemory<System>::Memory;
  static constexpr int kErrorOrder = 2;
  static constexpr double kMaxGrowth = 4;
  static constexpr bool kIsBlock = false;

  SS_INLINE void attempt(System& system, const Step<System>& step, const Memory& /*memory*/,
                         Trial<System>& trial) {
    trial.reset(3);
    Vector argument;
    Vector fu;
    Vector fv;
    Vector to_v;
    scaled_slope(system, step, 0, step.y, f0_);
    move_along(step.y, Real(kU), f0_, argument);
    scaled_slope(system, step, kU, argument, fu);
    SS_EACH (i, kLocal) {
      to_v[i] = predict(kV, f0_[i], fu[i]);
      argument[i] = step.y[i] + to_v[i];
    }
    scaled_slope(system, step, kV, argument, fv);

    SS_EACH (i, kLocal) {
      const Real increment = correct(step.y[i], f0_[i], fu[i], fv[i], to_v[i]);
      trial.y_new[i] = step.y[i] + increment;
      bend_[i] = increment - f0_[i];
      trial.local_error[i] = mad(f0_[i] - fv[i], 0.5 / kV, bend_[i]);
    }
    trial.measure_error(step);
  }

  // A parabola, since the rational fit can have a pole inside the step.
  SS_INLINE void interpolate(Real s, const Step<System>& step, const Trial<System>& /*trial*/,
                             Vector& y) const {
    SS_EACH (i, kLocal) y[i] = mad(s, mad(s, bend_[i], f0_[i]), step.y[i]);
  }

 private:
  static constexpr double kU = kTable.u;
  static constexpr double kV = kTable.v;

  SS_INLINE static void scaled_slope(System& system, const Step<System>& step, double fraction,
                                     const Vector& y, Vector& slope) {
    system.rhs(step.time_at(fraction), y, slope);
    SS_EACH (i, kLocal) slope[i] = slope[i] * convert<Real>(step.h);
  }

  // The increment of the [1/1] fit at s. It has a pole near each extremum, where a line stands in.
  SS_INLINE static Real predict(double s, Real f0, Real fu) {
    const Real denominator = s * f0 - (s - kU) * fu;
    return select(8 * abs(denominator) > kU * abs(f0), s * f0 * (kU * f0 / denominator), s * fu);
  }

  // The increment of the [1/2] fit, unless it strays from the [1/1] fit as it does near its poles.
  // Multiplied out, these terms would cancel badly.
  SS_INLINE static Real correct(Real y, Real f0, Real fu, Real fv, Real to_v) {
    const Real fallback = predict(1, f0, fu);
    // The numerator is cubic in the data, so they are scaled, exactly, to about 1.
    constexpr double kRange = Limits<typename Real::Number>::kExponentBias - 2;
    const Real exponent = max(min(floor_log2(max(abs(y), abs(f0))), kRange), -kRange);
    const Real scale = rough_exp2(-exponent);
    y = y * scale;
    f0 = f0 * scale;
    fu = fu * scale;
    fv = fv * scale;
    to_v = to_v * scale;

    const Real yu = y + kU * f0;
    const Real m11 = kU * fu;
    const Real m12 = kU * (yu + kU * fu);
    const Real m21 = to_v - kU * f0 + kV * fv;
    const Real m22 = 2 * kV * (y + to_v) - kU * yu + kV * kV * fv;
    const Real r1 = f0 - fu;
    const Real r2 = f0 - fv;
    const Real b0 = m11 * m22 - m12 * m21;
    const Real b1 = r1 * m22 - r2 * m12;
    const Real b2 = m11 * r2 - m21 * r1;
    const Real numerator = f0 * (b0 + kU * b1) + b2 * (kU * yu - y);
    const Real denominator = b0 + (b1 + b2);
    const Mask is_close = abs(numerator - fallback * scale * denominator) <
                          2 * (abs(r1) + abs(r2)) * abs(denominator);
    return select(is_close, numerator / denominator * rough_exp2(exponent), fallback);
  }

  SS_INLINE static Real floor_log2(Real x) {
    using L = Limits<typename Real::Number>;
    constexpr double kRounder = 1.5 * static_cast<double>(1ULL << L::kFractionBits);
    return (rough_log2(x) - 0.5 + kRounder) - kRounder;
  }

  Vector f0_;
  Vector bend_;
};

}  // namespace stiffsweep::kernels
