#pragma once

#include "kernels/driver/step_guards.hpp"

namespace stiffsweep::kernels {

template <class Mask>
struct Inconsistency {
  Mask lanes;
  Mask has_met_bad_pivot;
};

// Solves the algebraic equations of M y' = f and keeps M y as it is, by Newton's method. A step
// that crosses a pole, or makes the residual larger or undefined, is halved.
template <class System>
SS_COLD auto make_consistent(const Job& job, System& system, const Scales<System>& scales,
                             typename System::Mask lanes, typename System::Time t,
                             typename System::Vector& y) {
  using Model = typename System::Model;
  using Real = typename System::Real;
  using Mask = typename Real::Mask;
  constexpr int kLocal = System::kLocal;
  constexpr int kMaxIterations = 200;
  constexpr double kShortestShare = 1e-6;
  constexpr int kMaxHalvingsAtPole = 200;
  const Tolerance<System> tolerance = scales.tolerance(job);
  const Real goal = max(Real(1e-3), 10 * Limits<typename Real::Number>::kEpsilon / tolerance.rtol);

  typename System::Vector start = y;
  typename System::Vector direction = y;
  typename System::Vector update;
  typename System::Vector unused_time_slope;
  typename System::Jacobian jacobian;
  typename System::template Factors<Real> lu;
  Real best = infinity();
  Real share = 0;  // of `direction`, that led from `start` to y
  Mask failed = Mask::none();
  Mask has_met_bad_pivot = Mask::none();
  SS_KEEP_LOOP
  for (int iteration = 0; iteration < kMaxIterations && any(lanes); ++iteration) {
    system.linearize(t, y, update, unused_time_slope, jacobian);
    Real residual = 0;
    SS_EACH (i, kLocal) {
      if (!Model::is_algebraic(System::state_of(i))) update[i] = 0;
      residual = residual + abs(update[i]);
    }
    residual = System::sum(residual);
    system.factor_constraints(jacobian, lu);
    system.solve(lu, update);
    has_met_bad_pivot |= lanes & system.bad_pivot(lu);
    // Rounding must not wake a state that is 0.
    SS_EACH (i, kLocal) {
      if (Model::is_differential(System::state_of(i))) update[i] = 0;
    }
    const Real size = tolerance.norm(update, y, y);

    const Mask is_solved = residual == 0;
    const Mask has_converged = size < goal * goal;
    const Mask goes_on =
        lanes & ~is_solved & is_finite(size) & ((residual <= best) | has_converged);
    const Mask backs_off = lanes & ~is_solved & ~goes_on;
    best = select(goes_on, residual, best);
    share = select(goes_on, 1, 0.5 * share);
    assign(goes_on, y, start);
    assign(goes_on, update, direction);
    failed |= backs_off & (share < kShortestShare);
    Mask moves = goes_on | backs_off;
    SS_KEEP_LOOP
    for (int halving = 0; halving < kMaxHalvingsAtPole && any(moves); ++halving) {
      SS_EACH (i, kLocal) y[i] = select(moves, mad(share, direction[i], start[i]), y[i]);
      moves &=
          StepGuards<System>::judge(job, system, scales, Mask::none(), t, t, start, y).is_forbidden;
      SS_EACH (i, kLocal) direction[i] = select(moves, 0.5 * direction[i], direction[i]);
    }
    lanes &= ~(is_solved | has_converged | failed);
  }
  return Inconsistency<Mask>{failed | lanes, has_met_bad_pivot};
}

}  // namespace stiffsweep::kernels
