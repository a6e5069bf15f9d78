#pragma once

#include "kernels/methods/step.hpp"

namespace stiffsweep::kernels {

// Fading needs the decay rates at the end of a step. Where they are costly, they are most of the
// Jacobian there, which the next step needs anyway. So both are computed at once, and kept.
template <class System>
class KeptLinearization {
 public:
  SS_USING_SYSTEM_TYPES;
  using Model = typename System::Model;

  struct Values : Linearization<System> {
    Array<Real, Model::kDecayRates> rates;
  };

  SS_INLINE void forget(Mask lanes) { is_known_ &= ~lanes; }

  SS_INLINE const Values& at_start() const { return ends_[start_]; }
  SS_INLINE const Values& at_end() const { return ends_[1 - start_]; }

  SS_INLINE void find_at_start(System& system, const Step<System>& step) {
    const Mask unknown = step.active & ~is_known_;
    if (!any(unknown)) return;
    find_at_end(system, step.t, step.y);
    move_on(unknown, step.active);
  }

  SS_INLINE void find_at_end(System& system, Time t, const Vector& y) {
    Values& end = ends_[1 - start_];
    Model::linearize(system.shared(), t, y.items, end.f.items, end.time_slope.items,
                     end.jacobian.items, end.rates.items);
  }

  // Makes the end the start in these lanes. Mostly that is all of them, and nothing is copied.
  SS_OUTLINE void move_on(Mask lanes, Mask active) {
    const Values& old = at_start();
    Values& latest = ends_[start_ = 1 - start_];
    is_known_ |= lanes;
    const Mask staying = active & ~lanes;
    if (!any(staying)) return;
    assign(staying, old.f, latest.f);
    if constexpr (!System::kAutonomous) assign(staying, old.time_slope, latest.time_slope);
    SS_KEEP_LOOP
    for (int e = 0; e < Model::kJacobianEntries; ++e)
      latest.jacobian[e] = select(staying, old.jacobian[e], latest.jacobian[e]);
    SS_KEEP_LOOP
    for (int k = 0; k < Model::kDecayRates; ++k)
      latest.rates[k] = select(staying, old.rates[k], latest.rates[k]);
  }

  // A trajectory comes to another driver only from its start, an event or an explicit step. So it
  // has nothing to bring.
  SS_LANE_FIELDS(is_known_)

 private:
  Values ends_[2];
  int start_;
  Mask is_known_;
};

}  // namespace stiffsweep::kernels
