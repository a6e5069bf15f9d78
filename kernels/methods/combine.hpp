#pragma once

#include "kernels/methods/step.hpp"

namespace stiffsweep::kernels {

template <int kCount, class Real, int kLocal, int kTerms, class Start, class Finish>
SS_INLINE void combine_block(int offset, const double* weight,
                             const Array<Real, kLocal> (&terms)[kTerms], int first, int end,
                             Start start, Finish finish) {
  Real sum[kCount];
  SS_UNROLL
  for (int i = 0; i < kCount; ++i) sum[i] = start(offset + i);
  SS_EACH_TERM (j, first, end, kTerms) {
    const Real factor = weight[j];
    SS_UNROLL
    for (int i = 0; i < kCount; ++i) sum[i] = mad(factor, terms[j][offset + i], sum[i]);
  }
  SS_UNROLL
  for (int i = 0; i < kCount; ++i) finish(offset + i, sum[i]);
}

// For each component i, calls finish(i, start(i) + the sum of weight[j] terms[j][i]), where j runs
// from `first` to before `end`. It takes as many components at a time as the registers hold.
template <class Real, int kLocal, int kTerms, class Start, class Finish>
SS_INLINE void combine(const double* weight, const Array<Real, kLocal> (&terms)[kTerms], int first,
                       int end, Start start, Finish finish) {
  constexpr int kMostRegisters = 12;
  constexpr int kMost = kMostRegisters / (Real::kWidth / Real::kPartWidth);
  constexpr int kBlocks = (kLocal + kMost - 1) / kMost;
  constexpr int kBlock = (kLocal + kBlocks - 1) / kBlocks;
  SS_EACH_BLOCK (block, kLocal / kBlock)
    combine_block<kBlock>(block * kBlock, weight, terms, first, end, start, finish);
  if constexpr (constexpr int kRest = kLocal % kBlock; kRest > 0)
    combine_block<kRest>(kLocal - kRest, weight, terms, first, end, start, finish);
}

// The same from 0, and over the first `count` terms.
template <class Real, int kLocal, int kTerms, class Finish>
SS_INLINE void combine(const double* weight, const Array<Real, kLocal> (&terms)[kTerms], int count,
                       Finish finish) {
  combine(
      weight, terms, 0, count, [](int /*i*/) SS_INLINE_LAMBDA { return Real(0); }, finish);
}

// Dense output as the chord of a step plus s (1 - s) times a polynomial in s. It is the form of
// both halves of "auto".
template <class System>
struct DenseOutput {
  SS_USING_SYSTEM_TYPES;

  SS_INLINE static void interpolate(Real s, const Step<System>& step, const Trial<System>& trial,
                                    Vector& y) {
    const Real rest = 1 - s;
    SS_EACH (i, kLocal) {
      const Real correction =
          mad(mad(s, trial.dense[2][i], trial.dense[1][i]), s, trial.dense[0][i]);
      y[i] = mad(s, mad(rest, correction, trial.y_new[i] - step.y[i]), step.y[i]);
    }
  }

  // Coefficient m of that polynomial is `scale` times the terms, weighted by row m.
  template <int kRow, int kTerms>
  SS_INLINE static void find_dense_terms(const Step<System>& step,
                                         const double (&weight)[kDenseTerms][kRow],
                                         const Vector (&terms)[kTerms], int count, Real scale,
                                         Trial<System>& trial) {
    // On a GPU this branch costs registers, which only the saving of float64 work is worth.
    constexpr bool kSkips = Real::kWidth > 1 || sizeof(typename Real::Number) == sizeof(double);
    if (kSkips && !any(step.needs_dense_output)) return;
    SS_EACH_STAGE (m, kDenseTerms) {
      combine(weight[m], terms, count,
              [&](int i, Real sum) SS_INLINE_LAMBDA { trial.dense[m][i] = scale * sum; });
    }
  }
};

}  // namespace stiffsweep::kernels
