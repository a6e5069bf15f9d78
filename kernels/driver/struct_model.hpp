#pragma once

#include "kernels/driver/lane_system.hpp"
#include "kernels/lanes/dual.hpp"
#include "kernels/linear/dense_lu.hpp"
#include "kernels/linear/small_lu.hpp"
#include "kernels/methods/switching.hpp"

namespace stiffsweep::kernels {

// Up to here, a hand-written model's Jacobian and LU are straight-line code.
inline constexpr int kMaxUnrolledStates = 8;

// Makes a user's struct with a templated rhs() into what the code generator would have written.
template <class User, int kStateCount, int kParameterCount, class Lanes>
struct StructModel {
  using Real = typename Lanes::Real;
  using Time = typename Lanes::Time;
  static constexpr int kStates = kStateCount;
  static constexpr int kParameters = kParameterCount;
  static constexpr int kJacobianEntries = kStates * kStates;
  static constexpr int kAux = 0;
  static constexpr int kVariables = 0;
  static constexpr int kChanges = 0;
  static constexpr int kEventFunctions = 0;
  static constexpr int kSummaries = 0;
  static constexpr int kObserved = 0;
  static constexpr int kDecayRates = kStates;
  static constexpr int kGuardedStates = 0;
  static constexpr bool kHasCostlyRates = kStates > kMaxUnrolledStates;
  static constexpr bool kGuardsSteps = false;
  static constexpr bool kFindsDormancy = false;
  static constexpr bool kAutonomous = false;
  static constexpr bool kHasMass = false;
  static constexpr bool kHasNonnegative = false;
  static constexpr bool kFollowsSteps = false;
  static constexpr bool kCountsPeaks = false;
  static constexpr bool kSeeksRest = false;
  using Storage = Terms<Real, Time, kParameters, 0, 0, 0>;

  SS_INLINE static void prepare(Storage& s, const Inputs<Time>& in) {
    SS_EACH (i, kParameters) s.k[i] = select(in.lanes, convert<Real>(in[i]), s.k[i]);
  }

  // The job holds them all.
  SS_INLINE static void initial_values(Storage& /*s*/, const Inputs<Time>& /*in*/, Time /*t*/,
                                       Real* y) {
    SS_EACH (i, kStates) y[i] = 0;
  }

  SS_INLINE static void aux(Storage& /*s*/, Time /*t*/, const Real* /*y*/, Real* /*values*/) {}

  SS_INLINE static void rhs(Storage& s, Time t, const Real* y, Real* f) {
    evaluate(s, t, y, kNoDirection,
             [&](int i, const Number& rate) SS_INLINE_LAMBDA { f[i] = rate.value; });
  }

  // One direction at a time. In straight-line code the compiler shares the values between them.
  SS_INLINE static void linearize(Storage& s, Time t, const Real* __restrict y, Real* __restrict f,
                                  Real* __restrict time_slope, Real* __restrict jacobian) {
    evaluate(s, t, y, kTime, [&](int i, const Number& rate) SS_INLINE_LAMBDA {
      f[i] = rate.value;
      time_slope[i] = rate.slope;
    });
    each_state([&](int j) SS_INLINE_LAMBDA {
      evaluate(s, t, y, j, [&](int i, const Number& rate) SS_INLINE_LAMBDA {
        jacobian[i * kStates + j] = rate.slope;
      });
    });
  }

  // The diagonal of the Jacobian.
  SS_INLINE static void decay_rates(Storage& s, Time t, const Real* y, Real* diagonal) {
    each_state([&](int j) SS_INLINE_LAMBDA {
      evaluate(s, t, y, j, [&](int i, const Number& rate) SS_INLINE_LAMBDA {
        if (i == j) diagonal[j] = rate.slope;
      });
    });
  }
  SS_INLINE static int decaying_state(int rate) { return rate; }
  SS_INLINE static void pivots(Storage& s, Time t, const Real* y, Real* diagonal) {
    decay_rates(s, t, y, diagonal);
  }

 private:
  template <class Action>
  SS_INLINE static void each_state(Action action) {
    if constexpr (kStates <= kMaxUnrolledStates) {
      SS_UNROLL
      for (int j = 0; j < kStates; ++j) action(j);
    } else {
      SS_KEEP_LOOP
      for (int j = 0; j < kStates; ++j) action(j);
    }
  }

  using Number = Dual<Real>;
  enum Direction : int { kTime = -1, kNoDirection = -2 };  // or the index of a state

  template <class Take>
  SS_INLINE static void evaluate(Storage& s, Time t, const Real* y, int direction, Take take) {
    // In a loop over the columns, a test of `varies` would cost more than it saves.
    const bool all_vary = kStates > kMaxUnrolledStates && direction >= 0;
    Array<Number, kStates> states;
    Array<Number, kParameters> parameters;
    Array<Number, kStates> rates;
    SS_EACH (i, kStates) states[i] = {y[i], i == direction ? 1.0 : 0.0, all_vary || i == direction};
    SS_EACH (i, kParameters) parameters[i] = Number(s.k[i]);
    User::rhs(Number(convert<Real>(t), 1, direction == kTime),
              static_cast<const Number*>(states.items),
              static_cast<const Number*>(parameters.items), rates.items);
    SS_EACH (i, kStates) take(i, rates[i]);
  }
};

template <int kSize>
struct FullPattern {
  static constexpr int kRows = kSize;
  static constexpr int kEntries = kSize * kSize;
  static constexpr int kMassEntries = 0;
  static constexpr bool kHasMass = false;

  SS_INLINE static int position(int entry) { return entry; }
};

template <int kStates, bool kIsSmall = (kStates <= kMaxUnrolledStates)>
struct StructSolver : SmallLu<kStates> {};
template <int kStates>
struct StructSolver<kStates, false> : DenseLu<FullPattern<kStates>> {};

// The kernel of a hand-written model. Job::switching makes it tsit5, rodas5p or both.
template <class User, int kStates, int kParameters, class Lanes>
struct StructKernel {
  using System =
      LaneSystem<StructModel<User, kStates, kParameters, Lanes>, Lanes, StructSolver<kStates>>;
  using Method = Switching<System, kTsit5, kRodas5p, true>;
};

}  // namespace stiffsweep::kernels
