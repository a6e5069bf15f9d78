#pragma once

#include "kernels/driver/scales.hpp"

namespace stiffsweep::kernels {

// Evaluates the model's conditions on a whole step. host/model/guards/guards.hpp describes them.
template <class System>
class StepGuards {
 public:
  SS_USING_SYSTEM_TYPES;
  using Model = typename System::Model;

  struct Verdict {
    Mask is_forbidden = Mask::none();
    Mask is_too_long = Mask::none();
  };

  // Of the move from y at t to y_new at t_new. Only the given lanes can be too long.
  SS_LONG static Verdict judge(const Job& job, System& system, const Scales<System>& scales,
                               Mask lanes, Time t, Time t_new, const Vector& y,
                               const Vector& y_new) {
    Verdict verdict;
    if constexpr (Model::kGuardsSteps) {
      Ends ends;
      Vector bound;
      gather(system, y, kAtStart, ends);
      gather(system, y_new, kAtEnd, ends);
      SS_EACH (i, kLocal) bound[i] = scales.uncertainty(job, i, y_new[i]);
      gather(system, bound, kUncertainty, ends);
      Array<Real, 3> holds;
      Model::guards(system.shared(), t, t_new, ends.items, holds.items);
      verdict = {holds[0] != 0, lanes & (holds[1] != 0)};
      if constexpr (Model::kGuardsForcing) {
        const Mask outruns = lanes & (holds[2] != 0);
        if (!any(outruns)) return verdict;
        SS_EACH (i, kLocal) bound[i] = scales.negligible(job, i, y_new[i]);
        gather(system, bound, kNegligible, ends);
        Model::misses_forcing(system.shared(), t, t_new, ends.items, holds.items);
        verdict.is_too_long |= outruns & (holds[0] != 0);
      }
    }
    return verdict;
  }

 private:
  enum Value : int { kAtStart, kAtEnd, kUncertainty, kNegligible, kValuesPerState };
  using Ends = Array<Real, kValuesPerState * Model::kGuardedStates>;

  // Even with no state to gather, a warp must meet here, before its shared terms are overwritten.
  SS_INLINE static void gather(System& system, const Vector& values, Value value, Ends& ends) {
    system.with_whole_state(values, [&](auto& /*storage*/, const Real* whole) SS_INLINE_LAMBDA {
      if constexpr (Model::kGuardedStates > 0) {
        SS_EACH (j, Model::kGuardedStates)
          ends[kValuesPerState * j + value] = whole[Model::guarded_state(j)];
      }
    });
  }
};

}  // namespace stiffsweep::kernels
