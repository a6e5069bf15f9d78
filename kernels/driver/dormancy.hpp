#pragma once

#include "kernels/methods/step.hpp"

namespace stiffsweep::kernels {

// States that are 0, and that nothing but each other could move. An LU that exchanges rows mixes
// rounding from other states into them, which a growing mode would then amplify.
template <class System>
class Dormancy {
 public:
  SS_USING_SYSTEM_TYPES;

  SS_COLD void find(System& system, Mask lanes, const Vector& y) {
    Vector is_awake;
    SS_EACH (i, kLocal) is_awake[i] = select(y[i] == 0, Real(0), 1);
    for (Mask changing = lanes; any(changing);) {
      Array<Real, System::kStates> can_move;
      system.with_whole_state(is_awake, [&](auto& storage, const Real* whole) {
        System::Model::can_move(storage, 0, whole, can_move.items);
      });
      Mask wakes = Mask::none();
      SS_EACH (i, kLocal) {
        const Real awake = max(can_move[System::state_of(i)], is_awake[i]);
        wakes |= awake > is_awake[i];
        is_awake[i] = awake;
      }
      changing &= System::any_component(wakes);
    }
    assign(lanes, is_awake, is_awake_);
  }

  SS_INLINE void hold(Vector& v) const {
    SS_EACH (i, kLocal) v[i] = select(is_awake_[i] == 0, 0, v[i]);
  }

  SS_LANE_FIELDS(is_awake_)

 private:
  Vector is_awake_;
};

}  // namespace stiffsweep::kernels
