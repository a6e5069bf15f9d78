#pragma once

#include "kernels/methods/lagrange.hpp"
#include "kernels/methods/stage_solver.hpp"
#include "kernels/tables/implicit.hpp"

namespace stiffsweep::kernels {

// The middle of the widest gap between the nodes that a step passes, where dense output is worst.
constexpr double dense_check_node(const ImplicitTable& table) {
  int widest = 1;
  for (int j = 2; j <= table.kept_stage; ++j) {
    if (table.c[j] - table.c[j - 1] > table.c[widest] - table.c[widest - 1]) widest = j;
  }
  return (table.c[widest - 1] + table.c[widest]) / 2;
}

// Here h is the table's unit, and a step moves by kAdvance h.
template <class System, const ImplicitTable& kTable, const Eigenbasis& kBasis>
class Implicit {
  static constexpr int kStages = kTable.stages;
  static constexpr int kKept = kTable.kept_stage - 1;
  static constexpr double kAdvance = kTable.c[kTable.kept_stage];
  // Extrapolating a polynomial of high degree over a whole block costs accuracy.
  static constexpr bool kExtrapolates = kStages <= 5 || kKept < kStages - 1;

 public:
  SS_USING_SYSTEM_TYPES;
  static constexpr int kErrorOrder = kStages + 1;
  static constexpr double kMaxGrowth = 4;
  static constexpr bool kIsBlock = kAdvance > 1;
  static constexpr int kRealFactors = kBasis.real_count;
  static constexpr int kComplexFactors = (kStages - kRealFactors) / 2;

  // The last accepted step, whose polynomial gives Newton its first guess.
  struct Memory {
    Array<Vector, kExtrapolates ? kStages : 0> z;
    Real inverse_h;
    Mask is_usable;
    SS_LANE_FIELDS(z, inverse_h, is_usable)
  };

  SS_INLINE static void restart(Mask lanes, const Vector& /*f*/, Memory& memory) {
    memory.is_usable &= ~lanes;
  }

  SS_LONG void attempt(System& system, const Step<System>& step, const Memory& memory,
                       Trial<System>& trial) {
    begin(step, memory, trial);
    do {
      iterate(system, step, trial);
    } while (!has_settled(system, step, trial));
    if (step.is_fixed) return;
    estimate_error(system);
    if (conclude(system, step, trial)) check_dense_output(step, trial);
  }

  SS_INLINE int resume(int phase, System& system, const Step<System>& step, const Memory& memory,
                       Trial<System>& trial) {
    enum Phase : int { kBetweenSteps, kIterating, kEstimating, kChecking };
    if (phase == kEstimating) return conclude(system, step, trial) ? kChecking : kBetweenSteps;
    if (phase == kChecking) {
      check_dense_output(step, trial);
      return kBetweenSteps;
    }
    if (phase == kBetweenSteps) begin(step, memory, trial);
    if (phase == kBetweenSteps || !has_settled(system, step, trial)) {
      iterate(system, step, trial);
      return kIterating;
    }
    if (step.is_fixed) return kBetweenSteps;
    estimate_error(system);
    return kEstimating;
  }

  SS_INLINE void interpolate(Real s, const Step<System>& step, const Trial<System>& /*trial*/,
                             Vector& y) const {
    static constexpr Lagrange<kStages> polynomial(kTable.c);
    polynomial.interpolate(s * kAdvance, step.y, solver_.z, y);
  }

  SS_INLINE void remember(Mask accepted, const Step<System>& /*step*/, const Trial<System>& trial,
                          Memory& memory) const {
    if constexpr (kExtrapolates) {
      for (int j = 0; j < kStages; ++j) assign(accepted, solver_.z[j], memory.z[j]);
      memory.inverse_h = select(accepted, solver_.inverse_h, memory.inverse_h);
      memory.is_usable = (memory.is_usable & ~trial.diverged) | accepted;
    }
  }

  // It tells where the Jacobian was taken.
  SS_INLINE const auto& solver() const { return solver_; }

 private:
  using Solver = StageSolver<System, kBasis>;

  SS_INLINE static bool linearizes_at_guess(const Step<System>& step) {
    return kExtrapolates && !step.is_fixed;
  }

  SS_INLINE static Time middle_time(const Step<System>& step) {
    constexpr double kFraction = kTable.c[Solver::kMiddle + 1] / kAdvance;
    return step.time_at(kFraction);
  }

  SS_LONG void begin(const Step<System>& step, const Memory& memory, Trial<System>& trial) {
    static constexpr Lagrange<kStages> polynomial(kTable.c);
    trial.reset(linearizes_at_guess(step) ? 2 : 1);
    const Real h = convert<Real>(step.h) * (1 / kAdvance);
    solver_.begin(step.active, step.t, step.y, h);
    const Mask extrapolating = memory.is_usable & Mask::where(!step.is_fixed);
    SS_EACH (stage, kStages) {
      Vector& guess = solver_.z[stage];
      if constexpr (kExtrapolates) {
        Vector origin;
        SS_EACH (i, kLocal) origin[i] = -memory.z[kKept][i];
        const Real x = mad(h * memory.inverse_h, polynomial.node[stage + 1], kAdvance);
        polynomial.interpolate(x, origin, memory.z.items, guess);
      }
      SS_EACH (i, kLocal) guess[i] = kExtrapolates ? select(extrapolating, guess[i], 0) : Real(0);
    }
    if (!linearizes_at_guess(step)) return;
    solver_.linearize_at_guess(extrapolating, step.y, middle_time(step));
    solver_.newton.has_close_guess = extrapolating;
  }

  SS_LONG void iterate(System& system, const Step<System>& step, Trial<System>& trial) {
    static constexpr ImplicitTable table = kTable;
    solver_.prepare(system, step.y, middle_time(step));
    if (linearizes_at_guess(step) && solver_.newton.iterations == 0)
      system.rhs(step.t, step.y, solver_.f0);
    SS_EACH (stage, kStages) {
      Vector argument;
      SS_EACH (i, kLocal) argument[i] = step.y[i] + solver_.z[stage][i];
      system.rhs(step.time_at(table.c[stage + 1] / kAdvance), argument, f_[stage]);
    }
    trial.evaluations = trial.evaluations + select(solver_.newton.iterating, Real(kStages), 0);
    Array<Vector, System::Model::kHasMass ? kStages : 0> mass_z;
    if constexpr (System::Model::kHasMass) {
      for (int stage = 0; stage < kStages; ++stage)
        system.multiply_by_mass(mass_z[stage] = solver_.z[stage]);
    }
    const Vector* const z = System::Model::kHasMass ? mass_z.items : solver_.z;
    SS_EACH (i, kLocal) {
      Real residual[kStages];
      SS_UNROLL
      for (int stage = 0; stage < kStages; ++stage) {
        const double* row = table.a[stage + 1];
        Real sum = -z[stage][i] * solver_.inverse_h;
        if (row[0] != 0) sum = mad(row[0], solver_.f0[i], sum);
        SS_UNROLL
        for (int j = 0; j < kStages; ++j) sum = mad(row[j + 1], f_[j][i], sum);
        residual[stage] = sum;
      }
      solver_.pose(i, residual);
    }
    solver_.solve(system);
  }

  // Takes in the result of iterate(), and returns whether every lane has converged or failed.
  SS_LONG bool has_settled(const System& system, const Step<System>& step, Trial<System>& trial) {
    trial.bad_pivot |= solver_.newton.iterating & solver_.bad_pivot(system);
    solver_.update(step, step.y, kKept);
    solver_.newton.iterating &= ~trial.bad_pivot;
    if (any(solver_.newton.iterating)) return false;
    SS_EACH (i, kLocal) trial.y_new[i] = step.y[i] + solver_.z[kKept][i];
    trial.diverged = solver_.newton.diverged;
    trial.error = 0;
    return true;
  }

  // The defect of the dense output at the start of the step measures its error.
  SS_INLINE void estimate_error(System& system) {
    static constexpr auto slopes = Lagrange<kStages>(kTable.c).slopes(0);
    filter_defect(system, solver_.f0, slopes.of);
  }

  // Returns whether it has begun a check of the dense output.
  SS_LONG bool conclude(System& system, const Step<System>& step, Trial<System>& trial) {
    constexpr double kMuReal = kBasis.mu[kBasis.dominant];
    constexpr double kMuImaginary =
        kBasis.dominant < kBasis.real_count ? 0 : kBasis.mu[kBasis.dominant + 1];
    constexpr double kScale = 0.15 * kTable.c[1];
    constexpr double kNode = dense_check_node(kTable);
    static constexpr auto slopes = Lagrange<kStages>(kTable.c).slopes(kNode);
    const Real factor = kScale * sqrt(Real(kMuReal * kMuReal + kMuImaginary * kMuImaginary));
    SS_EACH (i, kLocal) trial.local_error[i] = factor * solver_.filtered(i);
    trial.measure_error(step);
    if (!any(trial.wants_dense_check(step))) return false;

    Vector inside;
    interpolate(kNode / kAdvance, step, trial, inside);
    system.rhs(step.time_at(kNode / kAdvance), inside, f_[0]);
    filter_defect(system, f_[0], slopes.of);
    return true;
  }

  SS_INLINE void check_dense_output(const Step<System>& step, Trial<System>& trial) {
    Vector errors;
    SS_EACH (i, kLocal) errors[i] = solver_.filtered(i);
    trial.apply_dense_check(step, errors);
  }

  SS_INLINE void filter_defect(System& system, const Vector& f, const double* slopes) {
    const auto dense_slope = [&](int i) SS_INLINE_LAMBDA {
      Real slope = slopes[0] * solver_.z[0][i];
      SS_UNROLL
      for (int j = 1; j < kStages; ++j) slope = mad(slopes[j], solver_.z[j][i], slope);
      return slope;
    };
    Vector defect;
    SS_EACH (i, kLocal) defect[i] = f[i];
    add_mass_product(system, -solver_.inverse_h, dense_slope, defect);
    solver_.filter(system, defect);
  }

  Solver solver_;
  Vector f_[kStages];
};

}  // namespace stiffsweep::kernels
