#pragma once

#include "kernels/driver/kept_linearization.hpp"
#include "kernels/driver/scales.hpp"

namespace stiffsweep::kernels {

// A stiff method's corrections and its error estimate pass through one Jacobian. If a fast decay
// rate fades within the step, they are all too small by as much, and the state stays where it was.
// So where a rate falls more than fourfold, the state's defect is measured with what is left of it.
template <class System, class Method>
class Fading {
 public:
  SS_USING_SYSTEM_TYPES;
  using Model = typename System::Model;

  SS_INLINE void forget(Mask lanes) {
    if constexpr (kIsAhead) ahead_.forget(lanes);
    if constexpr (kKeeps) kept_.is_known &= ~lanes;
  }

  SS_INLINE void prepare(System& system, Step<System>& step) {
    ahead_.find_at_start(system, step);
    step.linearization = &ahead_.at_start();
  }

  // Of the lanes that would be accepted, those in which a state has been left behind.
  SS_LONG Mask judge(const Job& job, System& system, const Scales<System>& scales, Mask lanes,
                     const Method& method, const Step<System>& step, const Vector& y_new) {
    if constexpr (kIsAhead) {
      if (!any(lanes)) return lanes;
      ahead_.find_at_end(system, step.time_at(1), y_new);
      const Mask behind = compare(job, system, scales, lanes, step, y_new, ahead_.at_start().rates,
                                  ahead_.at_end().rates);
      ahead_.move_on(lanes, step.active);
      return behind;
    } else {
      Rates start;
      if constexpr (kLinearizesInside) {
        evaluate(system, method.solver().t_linearized, method.solver().y_linearized, start);
      } else if constexpr (kKeeps) {
        start = kept_.rates;
        if (any(lanes & ~kept_.is_known)) evaluate(system, step.t, step.y, start);
        assign(kept_.is_known, kept_.rates, start);
      } else {
        evaluate(system, step.t, step.y, start);
      }
      Rates end;
      evaluate(system, step.time_at(1), y_new, end);
      if constexpr (kKeeps) {
        assign(lanes, end, kept_.rates);
        kept_.is_known |= lanes;
      }
      return compare(job, system, scales, lanes, step, y_new, start, end);
    }
  }

  SS_LANE_FIELDS(kept_, ahead_)

 private:
  static constexpr int kCount = Model::kDecayRates;
  static constexpr bool kLinearizesInside = requires(Method method) { method.solver(); };
  // The rates at the end of a step serve the next, if they are costly.
  static constexpr bool kIsAhead = kIsLinearizedAhead<System>;
  static constexpr bool kKeeps = Model::kHasCostlyRates && !kLinearizesInside && !kIsAhead;
  // With a mass matrix, the mass of each rate's state follows the rates.
  using Rates = Array<Real, (Model::kHasMass ? 2 : 1) * kCount>;
  // A rate is fast if it is above this over h, which is about the shift of the LU.
  static constexpr double kFast = 3.5;

  struct Kept {
    Rates rates;
    Mask is_known;
    SS_LANE_FIELDS(rates, is_known)
  };
  struct Ends {
    Time t_new;
    Real h;
    Vector y_new;
    Rates start;
    Rates end;
  };

  SS_INLINE static Mask compare(const Job& job, System& system, const Scales<System>& scales,
                                Mask lanes, const Step<System>& step, const Vector& y_new,
                                const Rates& start, const Rates& end) {
    const Real h = convert<Real>(step.h);
    Real most = fall(start, end, 0, h);
    SS_EACH (k, kCount - 1) most = max(fall(start, end, k + 1, h), most);
    lanes &= has_faded(most, h);
    if (!rarely_any(lanes)) return lanes;
    // Copies, so that the originals can stay in registers.
    const Ends ends{step.time_at(1), h, y_new, start, end};
    return lanes & is_left_behind(job, system, scales, step.y, ends);
  }

  SS_INLINE static void evaluate(System& system, Time t, const Vector& y, Rates& rates) {
    system.with_whole_state(y, [&](auto& storage, const Real* whole) SS_INLINE_LAMBDA {
      Model::decay_rates(storage, t, whole, rates.items);
    });
  }

  // By how much the rate ends short of a quarter of what it was.
  SS_INLINE static Real fall(const Rates& start, const Rates& end, int k, Real h) {
    const Real change = mad(start[k], 0.25, -end[k]);
    // A polynomial rate that turns round within a step moves its states enough to show.
    const Real shortfall = Model::kHasCostlyRates ? select(start[k] < 0, -change, change)
                                                  : mad(abs(start[k]), 0.25, -abs(end[k]));
    if constexpr (Model::kHasMass) return mad(shortfall, abs(h), -kFast * abs(end[kCount + k]));
    return shortfall;
  }

  SS_INLINE static Mask has_faded(Real fall, Real h) {
    return Model::kHasMass ? fall > 0 : fall * abs(h) > kFast;
  }

  SS_COLD static Mask is_left_behind(const Job& job, System& system, const Scales<System>& scales,
                                     const Vector& y, const Ends& ends) {
    Vector defect;
    rarely_rhs(system, ends.t_new, ends.y_new, defect);
    add_mass_product(
        system, -1 / ends.h, [&](int i) { return ends.y_new[i] - y[i]; }, defect);
    order_by_state(system, defect);
    Array<Real, System::kStates> resistance;
    SS_EACH (state, System::kStates) resistance[state] = infinity();
    SS_EACH (k, kCount) {
      const Real mass = Model::kHasMass ? ends.end[kCount + k] : Real(1);
      Real& least = resistance[Model::decaying_state(k)];
      least = select(has_faded(fall(ends.start, ends.end, k, ends.h), ends.h),
                     min(abs(mass / ends.h) + abs(ends.end[k]), least), least);
    }
    Mask is_behind = Mask::none();
    SS_EACH (i, kLocal) {
      const Real allowed = scales.negligible(job, i, max(abs(y[i]), abs(ends.y_new[i])));
      is_behind |= Mask::where(System::is_state(i)) &
                   (abs(defect[i]) > resistance[System::state_of(i)] * allowed);
    }
    return System::any_component(is_behind);
  }

  OnlyIf<kKeeps, Kept> kept_;
  OnlyIf<kIsAhead, KeptLinearization<System>> ahead_;
};

}  // namespace stiffsweep::kernels
