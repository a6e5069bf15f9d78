#pragma once

#include "kernels/methods/combine.hpp"
#include "kernels/tables/explicit.hpp"

namespace stiffsweep::kernels {

// A table's dense output, in the form of DenseOutput.
struct DenseWeights {
  double weight[kDenseTerms][ExplicitTable::kMaxStages];

  constexpr explicit DenseWeights(const ExplicitTable& table) : weight{} {
    for (int j = 0; j < table.stages; ++j) {
      const double* r = table.dense[j];
      weight[2][j] = -r[3];
      weight[1][j] = -r[3] - r[2];
      weight[0][j] = -r[3] - r[2] - r[1];
    }
  }
};

template <class System, const ExplicitTable& kTable>
class Explicit : public DenseOutput<System> {
 public:
  SS_USING_SYSTEM_TYPES;
  using Memory = Vector;  // f at the start of the step
  static constexpr int kErrorOrder = kTable.order;
  static constexpr double kMaxGrowth = 6;
  static constexpr bool kIsBlock = false;

  SS_INLINE static void restart(Mask lanes, const Vector& f, Memory& slope) {
    assign(lanes, f, slope);
  }

  SS_LONG void attempt(System& system, const Step<System>& step, const Memory& slope,
                       Trial<System>& trial) {
    static constexpr ExplicitTable table = kTable;
    static constexpr DenseWeights dense = kDense;
    trial.reset(kStages - 1);
    const Real h = convert<Real>(step.h);
    SS_EACH (i, kLocal) k_[0][i] = slope[i];
    SS_EACH_TERM (stage, 1, kStages, kStages) {
      Vector& argument = stage == kStages - 1 ? trial.y_new : argument_;
      combine(table.a[stage], k_, stage,
              [&](int i, Real sum) SS_INLINE_LAMBDA { argument[i] = mad(h, sum, step.y[i]); });
      system.rhs(step.time_at(table.c[stage]), argument, k_[stage]);
    }
    Real squares = 0;
    combine(table.e, k_, kStages, [&](int i, Real sum) SS_INLINE_LAMBDA {
      weight_[i] = step.tolerance.weight(i, step.y[i], trial.y_new[i]);
      trial.local_error[i] = h * sum;
      const Real scaled = trial.local_error[i] * weight_[i];
      squares = mad(scaled, scaled, squares);
    });
    trial.error = step.tolerance.mean(squares);
    this->find_dense_terms(step, dense.weight, k_, kStages, h, trial);
  }

  SS_INLINE void remember(Mask accepted, const Step<System>& /*step*/,
                          const Trial<System>& /*trial*/, Memory& slope) const {
    assign(accepted, k_[kStages - 1], slope);
  }

  // Of h times the fastest rate that the step has met. The last two stages
  // share their time, so their differences give that rate (Hairer and Wanner, section IV.2).
  SS_INLINE Real log2_reach(const Step<System>& step, const Trial<System>& trial) const {
    static_assert(kTable.c[kStages - 2] == kTable.c[kStages - 1]);
    const Real h = convert<Real>(step.h);
    return 0.5 * (rough_log2(distance(k_[kStages - 1], k_[kStages - 2], h)) -
                  rough_log2(distance(trial.y_new, argument_, 1)));
  }

  // Of twice the error that Euler's method would have made, in tolerances.
  SS_INLINE Real log2_bend(const Step<System>& step) const {
    return 0.5 * rough_log2(distance(k_[kStages - 1], k_[0], convert<Real>(step.h)));
  }

 private:
  static constexpr int kStages = kTable.stages;
  static constexpr DenseWeights kDense{kTable};

  SS_INLINE Real distance(const Vector& a, const Vector& b, Real scale) const {
    Real squares = 0;
    SS_EACH (i, kLocal) {
      const Real scaled = (a[i] - b[i]) * scale * weight_[i];
      squares = mad(scaled, scaled, squares);
    }
    return Tolerance<System>::mean(squares);
  }

  Vector k_[kStages];
  Vector argument_;
  Vector weight_;
};

}  // namespace stiffsweep::kernels
