#pragma once

#include "kernels/methods/step.hpp"
#include "kernels/tables/centroidal.hpp"

namespace stiffsweep::kernels {

template <class System, const CentroidalTable& kTable>
class Centroidal {
 public:
  SS_USING_SYSTEM_TYPES;
  using Memory = Vector;  // f at the start of the step
  static constexpr int kErrorOrder = 3;
  static constexpr double kMaxGrowth = 4;
  static constexpr bool kIsBlock = kTable.is_block;

  SS_INLINE static void restart(Mask lanes, const Vector& f, Memory& slope) {
    assign(lanes, f, slope);
  }

  SS_INLINE void attempt(System& system, const Step<System>& step, const Memory& slope,
                         Trial<System>& trial) {
    trial.reset(kIsBlock ? 5 : 3);
    SS_EACH (i, kLocal) start_slope_[i] = slope[i];
    if constexpr (kIsBlock) take_step(0.5, system, step, half_way_, trial.local_error);
    take_step(1, system, step, whole_way_, trial.local_error);
    SS_EACH (i, kLocal) trial.y_new[i] = step.y[i] + whole_way_[i];
    system.rhs(step.time_at(1), trial.y_new, end_slope_);
    trial.measure_error(step);
  }

  // Cubic Hermite, which a block bends through its value half way.
  SS_INLINE void interpolate(Real s, const Step<System>& step, const Trial<System>& /*trial*/,
                             Vector& y) const {
    const Real h = convert<Real>(step.h);
    const Real bump = s * (1 - s);
    SS_EACH (i, kLocal) {
      const Real start_excess = mad(h, start_slope_[i], -whole_way_[i]);
      const Real end_deficit = mad(-h, end_slope_[i], whole_way_[i]);
      Real bend = mad(s, end_deficit - start_excess, start_excess);
      if constexpr (kIsBlock) {
        const Real cubic = mad(0.125, start_excess + end_deficit, 0.5 * whole_way_[i]);
        bend = mad(16 * bump, half_way_[i] - cubic, bend);
      }
      y[i] = step.y[i] + mad(bump, bend, s * whole_way_[i]);
    }
  }

  SS_INLINE void remember(Mask accepted, const Step<System>& /*step*/,
                          const Trial<System>& /*trial*/, Memory& slope) const {
    assign(accepted, end_slope_, slope);
  }

 private:
  // The centroidal mean has a pole at p + q = 0, which every extremum of a component approaches.
  // This equals it wherever |p + q| >= |p - q| / 8, and is bounded and continuous elsewhere.
  SS_INLINE static Real mean(Real p, Real q) {
    const Real sum = p + q;
    const Real difference = p - q;
    const Real guard =
        max(max(abs(sum), abs(difference) * 0.125), Limits<typename Real::Number>::kSmallestNormal);
    return mad(difference * (1.0 / 6) * (difference / guard), sum / guard, 0.5 * sum);
  }

  // The same stages carry linear methods of orders 2 and 3, which give the error.
  SS_INLINE void take_step(double fraction, System& system, const Step<System>& step,
                           Vector& increment, Vector& error) const {
    constexpr CentroidalTable kCoefficients = kTable;
    const Real h = convert<Real>(step.h) * fraction;
    const Time t = step.time_at(fraction * 2 / 3);
    const Vector& k1 = start_slope_;
    Vector k2;
    Vector k3;
    Vector argument;
    move_along(step.y, h * (2.0 / 3), k1, argument);
    system.rhs(t, argument, k2);
    SS_EACH (i, kLocal) {
      argument[i] = mad(h, mad(kCoefficients.a32, k2[i], kCoefficients.a31 * k1[i]), step.y[i]);
    }
    system.rhs(t, argument, k3);
    SS_EACH (i, kLocal) {
      const Real slope = 0.5 * (mean(k1[i], k2[i]) + mean(k2[i], k3[i]));
      const Real second_order = mad(0.75, k2[i], 0.25 * k1[i]);
      const Real third_order_term = (k3[i] - k2[i]) * (0.25 / kCoefficients.a32);
      increment[i] = h * slope;
      error[i] = h * max(abs(third_order_term), abs(slope - second_order - third_order_term));
    }
  }

  Vector start_slope_;
  Vector end_slope_;
  Vector half_way_;
  Vector whole_way_;
};

}  // namespace stiffsweep::kernels
