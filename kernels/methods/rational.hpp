#pragma once

#include "kernels/methods/lagrange.hpp"
#include "kernels/methods/stage_solver.hpp"
#include "kernels/tables/rational.hpp"

namespace stiffsweep::kernels {

// The table's formula, rewritten so that it never divides by a component near zero. With rho = 1/y,
// or 0 where that is unsafe, the stages in 1/y become increments D of y:
//   D_i / (1 + rho D_i) = sum_j a_ij L_j,   L_j = h f(y + D_j) / (1 + rho D_j)^2
//   y_new = y + (sum W K + sum V L) / (1 - rho sum V L)
// The stages K in y are the same equations with rho = 0.
template <class System, const RationalTable& kTable, const Eigenbasis& kDirectBasis,
          const Eigenbasis& kReciprocalBasis>
class Rational : public WithoutMemory<System> {
 public:
  SS_USING_SYSTEM_TYPES;
  using Memory = typename WithoutMemory<System>::Memory;
  static constexpr int kErrorOrder = kTable.order + 1;
  static constexpr double kMaxGrowth = 4;
  static constexpr bool kIsBlock = false;

  // The error comes from step doubling, and dense output from steps to points inside. All of these
  // legs share one copy of the code.
  SS_INLINE void attempt(System& system, const Step<System>& step, const Memory& /*memory*/,
                         Trial<System>& trial) {
    trial.reset(0);
    const Mask doubling = step.active & Mask::where(!step.is_fixed);
    SS_KEEP_LOOP
    for (int leg = 0; leg <= kSecondHalf; ++leg) {
      Mask lanes = step.needs_dense_output;
      if (leg == kWhole) lanes = step.active;
      if (leg == kFirstHalf || leg == kSecondHalf) lanes |= doubling;
      if (leg == kSecondHalf) lanes &= doubling;
      lanes &= ~(trial.diverged | trial.bad_pivot);
      if (!any(lanes)) continue;

      const bool is_second = leg == kSecondHalf;
      Vector start;
      SS_EACH (i, kLocal) start[i] = is_second ? step.y[i] + reached_[kFirstHalf][i] : step.y[i];
      const Time length = step.h * (is_second ? 0.5 : (leg + 1.0) / kPoints);
      take_step(system, step, {lanes, is_second ? step.time_at(0.5) : step.t, length, start}, trial,
                reached_[leg]);
    }

    SS_EACH (i, kLocal) {
      const Real whole = reached_[kWhole][i];
      if (!step.is_fixed) reached_[kWhole][i] = reached_[kFirstHalf][i] + reached_[kSecondHalf][i];
      trial.local_error[i] = (reached_[kWhole][i] - whole) * (1.0 / ((1 << kTable.order) - 1));
      trial.y_new[i] = step.y[i] + reached_[kWhole][i];
    }
    trial.measure_error(step);
  }

  SS_INLINE void interpolate(Real s, const Step<System>& step, const Trial<System>& /*trial*/,
                             Vector& y) const {
    constexpr double kNodes[] = {0, 1, 2, 3, 4};
    static constexpr Lagrange<kPoints> polynomial(kNodes);
    polynomial.interpolate(s * kPoints, step.y, reached_, y);
  }

 private:
  static constexpr int kStages = kTable.stages;
  // Leg j ends at (j + 1) / kPoints of the step. One more covers the second half.
  static constexpr int kPoints = kTable.order > 2 ? 4 : 2;
  static constexpr int kFirstHalf = kPoints / 2 - 1;
  static constexpr int kWhole = kPoints - 1;
  static constexpr int kSecondHalf = kPoints;

  struct Leg {
    Mask lanes;
    Time t;
    Time h;
    const Vector& y;
  };

  SS_INLINE void take_step(System& system, const Step<System>& step, const Leg& leg,
                           Trial<System>& trial, Vector& increment) {
    static constexpr RationalTable table = kTable;
    constexpr double kSafeRatio = 4;  // keeps the stages in 1/y away from their pole
    using Solver = StageSolver<System, kDirectBasis>;

    Vector rho;
    SS_EACH (i, kLocal) {
      rho[i] = 0;
      for (int j = 0; j < kStages; ++j) direct_.z[j][i] = 0;
    }
    solve_part<kDirectBasis>(direct_, table.direct, rho, system, step, leg, trial);
    SS_EACH (i, kLocal) {
      Real k[kStages];
      slopes<kDirectBasis>(direct_.z, rho, i, k);
      Real largest = Limits<typename Real::Number>::kSmallestNormal;
      SS_UNROLL
      for (int j = 0; j < kStages; ++j) {
        largest = max(kSafeRatio * abs(k[j]), largest);
        reciprocal_.z[j][i] = Solver::dot(table.reciprocal.a[j], k);
      }
      rho[i] = select(abs(leg.y[i]) > largest, 1 / leg.y[i], 0);
      increment[i] = Solver::dot(table.direct.weight, k);
    }
    solve_part<kReciprocalBasis>(reciprocal_, table.reciprocal, rho, system, step, leg, trial);
    SS_EACH (i, kLocal) {
      Real l[kStages];
      slopes<kReciprocalBasis>(reciprocal_.z, rho, i, l);
      const Real from_l = Solver::dot(table.reciprocal.weight, l);
      const Real plain = table.falls_back_on_direct ? increment[i] * (1 / sum(table.direct.weight))
                                                    : from_l * (1 / sum(table.reciprocal.weight));
      increment[i] = select(rho[i] == 0, plain, (increment[i] + from_l) / mad(-rho[i], from_l, 1));
    }
  }

  // Newton's matrix leaves out 2 rho D beside 1, which the safeguard keeps small.
  template <const Eigenbasis& kBasis>
  SS_INLINE static void solve_part(StageSolver<System, kBasis>& solver,
                                   const RationalTable::Part& part, const Vector& rho,
                                   System& system, const Step<System>& step, const Leg& leg,
                                   Trial<System>& trial) {
    using Solver = StageSolver<System, kBasis>;
    solver.begin(leg.lanes & ~trial.diverged, leg.t, leg.y, convert<Real>(leg.h));
    do {
      solver.prepare(system, leg.y, mad(leg.h, sum(part.a[Solver::kMiddle]), leg.t));
      Vector f[kStages];
      SS_EACH (stage, kStages) {
        Vector argument;
        SS_EACH (i, kLocal) argument[i] = leg.y[i] + solver.z[stage][i];
        system.rhs(mad(leg.h, sum(part.a[stage]), leg.t), argument, f[stage]);
      }
      trial.evaluations = trial.evaluations + select(solver.newton.iterating, Real(kStages), 0);
      SS_EACH (i, kLocal) {
        Real mismatch[kStages];
        slopes<kBasis>(solver.z, rho, i, mismatch);
        SS_UNROLL
        for (int j = 0; j < kStages; ++j) {
          const Real ratio = mad(rho[i], solver.z[j][i], 1);
          mismatch[j] = mad(-mismatch[j] * solver.inverse_h, ratio * ratio, f[j][i]);
        }
        Real residual[kStages];
        SS_UNROLL
        for (int j = 0; j < kStages; ++j) residual[j] = Solver::dot(part.a[j], mismatch);
        solver.pose(i, residual);
      }
      solver.solve(system);
      trial.bad_pivot |= solver.newton.iterating & solver.bad_pivot(system);
      solver.update(step, leg.y, kStages - 1);
      solver.newton.iterating &= ~trial.bad_pivot;
    } while (any(solver.newton.iterating));
    trial.diverged |= solver.newton.diverged;
  }

  // Component i of L, from the increments and not from f, which would magnify a stiff error.
  template <const Eigenbasis& kBasis>
  SS_INLINE static void slopes(const Vector* d, const Vector& rho, int i, Real (&l)[kStages]) {
    static constexpr Eigenbasis basis = kBasis;
    Real mapped[kStages];
    SS_UNROLL
    for (int j = 0; j < kStages; ++j) mapped[j] = d[j][i] / mad(rho[i], d[j][i], 1);
    SS_UNROLL
    for (int j = 0; j < kStages; ++j)
      l[j] = StageSolver<System, kBasis>::dot(basis.inverse[j], mapped);
  }

  SS_INLINE static double sum(const double* row) {
    double total = 0;
    SS_UNROLL
    for (int j = 0; j < kStages; ++j) total += row[j];
    return total;
  }

  StageSolver<System, kDirectBasis> direct_;
  StageSolver<System, kReciprocalBasis> reciprocal_;
  Vector reached_[kPoints + 1];  // the increment over each leg
};

}  // namespace stiffsweep::kernels
