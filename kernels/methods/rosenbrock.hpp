#pragma once

#include "kernels/methods/combine.hpp"
#include "kernels/tables/rosenbrock.hpp"

namespace stiffsweep::kernels {

// A table with one more stage, which checks the dense output: its argument is the dense value at
// one point, its coupling takes away the dense slope there, and its solve turns that defect into an
// error, for stiff and slow modes alike.
struct RosenbrockStages {
  static constexpr int kMost = RosenbrockTable::kMaxStages + 1;
  double c[kMost];
  double d[kMost];
  double a[kMost][kMost];
  double coupling[kMost][kMost];
  // Whether the argument is the one before plus the latest u, as in the last stages of a stiffly
  // accurate method.
  bool is_chained[kMost];

  constexpr explicit RosenbrockStages(const RosenbrockTable& table)
      : c{}, d{}, a{}, coupling{}, is_chained{} {
    // The stiff error of both tables is near its largest here, whereas half way it is near zero.
    constexpr double kAt = 0.8;
    const int check = table.stages;
    c[check] = kAt;
    for (int i = 0; i < check; ++i) {
      c[i] = table.c[i];
      d[i] = table.d[i];
      is_chained[i] = i > 1 && table.a[i][i - 1] == 1;
      for (int j = 0; j < i; ++j) {
        a[i][j] = table.a[i][j];
        coupling[i][j] = table.coupling[i][j];
        if (j < i - 1 && table.a[i][j] != table.a[i - 1][j]) is_chained[i] = false;
      }
      const double k0 = table.dense[0][i];
      const double k1 = table.dense[1][i];
      const double k2 = table.dense[2][i];
      a[check][i] = kAt * (table.b[i] + (1 - kAt) * (k0 + kAt * (k1 + kAt * k2)));
      coupling[check][i] = -(table.b[i] + (1 - 2 * kAt) * k0 + kAt * (2 - 3 * kAt) * k1 +
                             kAt * kAt * (3 - 4 * kAt) * k2);
    }
  }
};

constexpr bool is_stiffly_accurate(const RosenbrockTable& table) {
  const int last = table.stages - 1;
  for (int j = 0; j < last; ++j) {
    if (table.b[j] != table.a[last][j]) return false;
  }
  return table.b[last] == 1;
}

template <class System, const RosenbrockTable& kTable>
class Rosenbrock : public WithoutMemory<System>, public DenseOutput<System> {
 public:
  SS_USING_SYSTEM_TYPES;
  using Memory = typename WithoutMemory<System>::Memory;
  static constexpr int kErrorOrder = kTable.order;
  static constexpr double kMaxGrowth = 6;
  static constexpr bool kIsBlock = false;
  static constexpr int kRealFactors = 1;
  static constexpr int kComplexFactors = 0;

  SS_LONG void attempt(System& system, const Step<System>& step, const Memory& /*memory*/,
                       Trial<System>& trial) {
    begin(system, step, trial);
    SS_EACH_STAGE (stage, kStages + 1) {
      if (stage == kStages && !conclude(system, step, trial)) continue;
      solve_stage(stage, system, step);
      if (stage == kStages) trial.apply_dense_check(step, u_[kStages]);
    }
    prepare_dense_output(step, trial);
  }

  SS_INLINE int resume(int phase, System& system, const Step<System>& step,
                       const Memory& /*memory*/, Trial<System>& trial) {
    if (phase == 0) begin(system, step, trial);
    if (phase > kStages || (phase == kStages && !conclude(system, step, trial))) {
      if (phase > kStages) trial.apply_dense_check(step, u_[kStages]);
      prepare_dense_output(step, trial);
      return 0;
    }
    solve_stage(phase, system, step);
    return phase + 1;
  }

 private:
  static constexpr int kStages = kTable.stages;
  static constexpr RosenbrockStages kStageTable{kTable};
  static_assert(is_stiffly_accurate(kTable));

  SS_LONG void begin(System& system, const Step<System>& step, Trial<System>& trial) {
    static constexpr RosenbrockTable table = kTable;
    trial.reset(kStages);
    inverse_h_ = 1 / convert<Real>(step.h);
    if constexpr (kIsLinearizedAhead<System>) {
      SS_EACH (i, kLocal) u_[0][i] = step.linearization->f[i];
      if constexpr (!System::kAutonomous) time_slope_ = step.linearization->time_slope;
      system.factor(inverse_h_ * (1 / table.gamma), step.linearization->jacobian, lu_);
    } else {
      system.linearize(step.t, step.y, u_[0], time_slope_, jacobian_);
      system.factor(inverse_h_ * (1 / table.gamma), jacobian_, lu_);
    }
  }

  SS_LONG void solve_stage(int stage, System& system, const Step<System>& step) {
    static constexpr RosenbrockStages table = kStageTable;
    Vector& u = u_[stage];
    if (stage > 0) {
      const bool is_chained = table.is_chained[stage];
      const Vector& base = is_chained ? argument_ : step.y;
      combine(
          table.a[stage], u_, is_chained ? stage - 1 : 0, stage,
          [&](int i) SS_INLINE_LAMBDA { return base[i]; },
          [&](int i, Real sum) SS_INLINE_LAMBDA { argument_[i] = sum; });
      system.rhs(step.time_at(table.c[stage]), argument_, u);
      if constexpr (System::Model::kHasMass) {
        Vector coupling;
        combine(table.coupling[stage], u_, stage,
                [&](int i, Real sum) SS_INLINE_LAMBDA { coupling[i] = sum; });
        add_mass_product(
            system, inverse_h_, [&](int i) { return coupling[i]; }, u);
      } else {
        combine(table.coupling[stage], u_, stage,
                [&](int i, Real sum) SS_INLINE_LAMBDA { u[i] = mad(sum, inverse_h_, u[i]); });
      }
    }
    if (!System::kAutonomous && table.d[stage] != 0)
      move_along(u, convert<Real>(step.h) * table.d[stage], time_slope_, u);
    system.solve(lu_, u);
  }

  // Returns whether the dense output is to be checked.
  SS_LONG bool conclude(System& system, const Step<System>& step, Trial<System>& trial) {
    SS_EACH (i, kLocal) {
      trial.local_error[i] = u_[kStages - 1][i];
      trial.y_new[i] = argument_[i] + trial.local_error[i];
    }
    SS_RELOAD;
    trial.measure_error(step);
    trial.bad_pivot = system.bad_pivot(lu_);
    return any(trial.wants_dense_check(step));
  }

  SS_INLINE void prepare_dense_output(const Step<System>& step, Trial<System>& trial) const {
    static constexpr RosenbrockTable table = kTable;
    this->find_dense_terms(step, table.dense, u_, kStages, 1, trial);
  }

  Real inverse_h_;
  Vector u_[kStages + 1];
  Vector argument_;
  Vector time_slope_;
  OnlyIf<!kIsLinearizedAhead<System>, typename System::Jacobian> jacobian_;
  typename System::template Factors<Real> lu_;
};

}  // namespace stiffsweep::kernels
