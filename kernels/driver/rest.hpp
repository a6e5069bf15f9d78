#pragma once

#include "kernels/driver/job.hpp"
#include "kernels/methods/step.hpp"

namespace stiffsweep::kernels {

// Tells when a trajectory has come to rest. It looks at the states themselves, not at f or the
// Jacobian, so a conserved total makes no difference and a slow drift is not missed.
template <class System>
class RestDetector {
 public:
  SS_USING_SYSTEM_TYPES;

  SS_INLINE void anchor(Mask lanes, Time t, const Vector& y) {
    since_ = select(lanes, t, since_);
    assign(lanes, y, anchor_);
  }

  // The lanes that have stayed near one state for as long as they had moved before.
  SS_INLINE Mask has_rested(const Job& job, const Tolerance<System>& tolerance, Mask lanes, Time t,
                            const Vector& y) {
    Vector drift;
    SS_EACH (i, kLocal) drift[i] = y[i] - anchor_[i];
    anchor(lanes & ~(tolerance.norm(drift, y, anchor_) <= job.rest_distance * job.rest_distance), t,
           y);
    return lanes & (t - since_ >= max(since_ - job.t_start, job.rest_time));
  }

  SS_LANE_FIELDS(since_, anchor_)

 private:
  Time since_;
  Vector anchor_;
};

}  // namespace stiffsweep::kernels
