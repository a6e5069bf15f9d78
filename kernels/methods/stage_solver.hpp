#pragma once

#include "kernels/linear/complex.hpp"
#include "kernels/methods/newton_monitor.hpp"
#include "kernels/tables/eigenbasis.hpp"

namespace stiffsweep::kernels {

// Simplified Newton for the increments z of coupled stages. In the eigenbasis of the stage matrix
// A, the system falls apart into one real or complex LU for each eigenvalue or conjugate pair. The
// caller forms the residual A f - z/h outside that basis, so rounding in the basis can slow the
// iteration but cannot move its root. One iteration is prepare(), pose(), solve() and update().
template <class System, const Eigenbasis& kBasis>
class StageSolver {
 public:
  SS_USING_SYSTEM_TYPES;
  static constexpr int kStages = kBasis.stages;

  Vector z[kStages];  // the caller sets the first guess
  Vector f0;          // the slope at the start, known after the first prepare()
  Real inverse_h;
  Time t_linearized;
  Vector y_linearized;
  NewtonMonitor<System> newton;

  SS_INLINE void begin(Mask lanes, Time t, const Vector& y, Real h) {
    newton.begin(lanes);
    inverse_h = 1 / h;
    t_linearized = t;
    SS_EACH (i, kLocal) y_linearized[i] = y[i];
  }

  // Takes the first Jacobian of these lanes at the guess for the middle stage, which is nearer to
  // all stages than the start is. The caller must then set f0 after the first prepare().
  SS_INLINE void linearize_at_guess(Mask lanes, const Vector& y, Time t_middle) {
    t_linearized = select(lanes, t_middle, t_linearized);
    SS_EACH (i, kLocal) y_linearized[i] = select(lanes, y[i] + z[kMiddle][i], y_linearized[i]);
  }

  // Factors anew if any lane asks for it. The others keep their point, and so their bits.
  SS_LONG void prepare(System& system, const Vector& y, Time t_middle) {
    static constexpr Eigenbasis basis = kBasis;
    if (!any(newton.wants_jacobian)) return;
    const Mask moving = newton.wants_jacobian & Mask::where(newton.iterations > 0);
    if (any(moving)) linearize_at_guess(moving, y, t_middle);
    Vector f;
    Vector unused_time_slope;
    system.linearize(t_linearized, y_linearized, f, unused_time_slope, jacobian_);
    if (newton.iterations == 0)
      SS_EACH (i, kLocal) f0[i] = f[i];
    if constexpr (kReals > 0) {
      for (int r = 0; r < kReals; ++r)
        system.factor(inverse_h * basis.mu[r], jacobian_, real_lu_[r]);
    }
    if constexpr (kPairs > 0) {
      for (int p = 0; p < kPairs; ++p) {
        const Complex<Real> mu(basis.mu[kReals + 2 * p], basis.mu[kReals + 2 * p + 1]);
        system.factor(inverse_h * mu, jacobian_, pair_lu_[p]);
      }
    }
  }

  // Takes component i of every stage's residual.
  SS_INLINE void pose(int i, const Real (&residual)[kStages]) {
    static constexpr Eigenbasis basis = kBasis;
    SS_UNROLL
    for (int place = 0; place < kStages; ++place) {
      x(place, i) = dot(basis.forward[place], residual);
    }
  }

  SS_INLINE void solve(System& system) {
    if constexpr (kReals > 0) {
      for (int r = 0; r < kReals; ++r) system.solve(real_lu_[r], real_x_[r]);
    }
    if constexpr (kPairs > 0) {
      for (int p = 0; p < kPairs; ++p) system.solve(pair_lu_[p], pair_x_[p]);
    }
  }

  // `reached` is the stage that tells how large each component is about to be.
  SS_LONG void update(const Step<System>& step, const Vector& y, int reached) {
    static constexpr Eigenbasis basis = kBasis;
    const Real floor = step.is_fixed ? negligible_size(y, reached) : Real(0);
    Real sum = 0;
    SS_EACH (i, kLocal) {
      Real in_basis[kStages];
      SS_UNROLL
      for (int place = 0; place < kStages; ++place) in_basis[place] = x(place, i);
      SS_UNROLL
      for (int stage = 0; stage < kStages; ++stage) x(stage, i) = dot(basis.back[stage], in_basis);
      const Real next = y[i] + z[reached][i] + x(reached, i);
      const Real weight = step.is_fixed ? rough_reciprocal(max(abs(y[i]), abs(next)) + floor)
                                        : step.tolerance.weight(i, y[i], next);
      SS_UNROLL
      for (int stage = 0; stage < kStages; ++stage) {
        sum = mad(x(stage, i) * weight, x(stage, i) * weight, sum);
      }
    }
    const Mask updating = newton.judge(Tolerance<System>::mean(sum) * (1.0 / kStages), step);
    SS_EACH (i, kLocal) {
      SS_UNROLL
      for (int stage = 0; stage < kStages; ++stage) {
        z[stage][i] = select(updating, z[stage][i] + x(stage, i), z[stage][i]);
      }
    }
  }

  // The lanes whose latest factors are unusable.
  SS_INLINE Mask bad_pivot(const System& system) const {
    Mask bad = Mask::none();
    for (int r = 0; r < kReals; ++r) bad |= system.bad_pivot(real_lu_[r]);
    for (int p = 0; p < kPairs; ++p) bad |= system.bad_pivot(pair_lu_[p]);
    return bad;
  }

  // Solves (mu/h - J) x = defect for the dominant eigenvalue, which damps stiff components.
  SS_INLINE void filter(System& system, const Vector& defect) {
    if constexpr (kDominant < kReals) {
      SS_EACH (i, kLocal) real_x_[kDominant][i] = defect[i];
      system.solve(real_lu_[kDominant], real_x_[kDominant]);
    } else {
      SS_EACH (i, kLocal) pair_x_[kDominantPair][i] = Complex<Real>(defect[i]);
      system.solve(pair_lu_[kDominantPair], pair_x_[kDominantPair]);
    }
  }

  // The size of component i of what filter() found. The modulus of a complex one is within 4%.
  SS_INLINE Real filtered(int i) {
    const Real real = abs(x(kDominant, i));
    if constexpr (kDominant < kReals) {
      return real;
    } else {
      const Real imaginary = abs(x(kDominant + 1, i));
      return mad(max(real, imaginary), 0.96, 0.4 * min(real, imaginary));
    }
  }

  SS_INLINE static Real dot(const double* weight, const Real (&value)[kStages]) {
    Real sum = weight[0] * value[0];
    SS_UNROLL
    for (int j = 1; j < kStages; ++j) sum = mad(weight[j], value[j], sum);
    return sum;
  }

  // The stage at which a slow iteration takes its new Jacobian.
  static constexpr int kMiddle = kStages / 2;

 private:
  static constexpr int kReals = kBasis.real_count;
  static constexpr int kPairs = (kStages - kReals) / 2;
  static constexpr int kDominant = kBasis.dominant;
  static constexpr int kDominantPair = (kDominant - kReals) / 2;

  SS_INLINE Real& x(int place, int i) {
    if (place < kReals) return real_x_[place][i];
    Complex<Real>& pair = pair_x_[(place - kReals) / 2][i];
    return (place - kReals) % 2 == 0 ? pair.re : pair.im;
  }

  SS_INLINE Real negligible_size(const Vector& y, int reached) const {
    Real sum = 0;
    SS_EACH (i, kLocal) sum = sum + abs(y[i]) + abs(z[reached][i]);
    return mad(System::sum(sum), NewtonMonitor<System>::kNegligibleShare,
               Limits<typename Real::Number>::kTiny);
  }

  typename System::Jacobian jacobian_;
  Array<typename System::template Factors<Real>, kReals> real_lu_;
  Array<typename System::template Factors<Complex<Real>>, kPairs> pair_lu_;
  Array<Vector, kReals> real_x_;
  Array<Array<Complex<Real>, kLocal>, kPairs> pair_x_;
};

}  // namespace stiffsweep::kernels
