#pragma once

#include "kernels/driver/inputs.hpp"
#include "kernels/lanes/model_math.hpp"

namespace stiffsweep::kernels {

// What a model computes from its parameters alone, once a trajectory. The terms in float64 serve
// expressions of time, which must not be rounded to float32 first.
template <class Real, class Time, int kTerms, int kWideTerms, int kCarried, int kWideCarried>
struct Terms {
  Array<Real, kTerms> k;
  Array<Time, kWideTerms> wide;
  // Passed between the pieces of a long function.
  Array<Real, kCarried> carried;
  Array<Time, kWideCarried> wide_carried;
  SS_LANE_FIELDS(k, wide)
};

// For the explicit methods.
struct NoSolver {
  static constexpr bool kPivots = true;
  template <class Scalar, class Real>
  struct Factors;
};

// A System joins a model, a lane type and a linear solver. It is all that a method sees of them.
// In this one a lane holds a whole trajectory, as in SIMD and in the CUDA thread mapping.
template <class AnyModel, class Lanes, class Solver>
class LaneSystem {
 public:
  using Model = AnyModel;
  using Real = typename Lanes::Real;
  using Time = typename Lanes::Time;
  using Mask = typename Real::Mask;
  static constexpr int kStates = Model::kStates;
  static constexpr int kLocal = kStates;  // components in a lane
  static constexpr bool kAutonomous = Model::kAutonomous;
  static constexpr bool kPivots = Solver::kPivots;
  using Vector = Array<Real, kLocal>;
  using Jacobian = Array<Real, Model::kJacobianEntries>;
  template <class Scalar>
  struct Factors {
    typename Solver::template Factors<Scalar, Real> lu;
    Mask bad_pivot;
  };

  SS_INLINE static bool is_state(int /*i*/) { return true; }
  SS_INLINE static int state_of(int i) { return i; }
  // Adds up over all who hold components of the trajectory.
  SS_INLINE static Real sum(Real partial) { return partial; }
  SS_INLINE static Real least(Real partial) { return partial; }
  SS_INLINE static Mask any_component(Mask partial) { return partial; }
  // Exactly one of them writes what they have in common.
  SS_INLINE static bool is_leader() { return true; }

  SS_INLINE void prepare(const Inputs<Time>& inputs) { Model::prepare(terms_, inputs); }

  SS_INLINE typename Model::Storage& shared() { return terms_; }

  // Calls function(storage, y) with all components of y, for the model's functions of that form.
  template <class Function>
  SS_INLINE void with_whole_state(const Vector& y, Function function) {
    function(terms_, y.items);
  }

  SS_INLINE void initial_state(const Inputs<Time>& inputs, Time t, Vector& y) {
    Vector own;
    Model::initial_values(terms_, inputs, t, own.items);
    SS_EACH (i, kLocal) {
      const int input = Model::kParameters + i;
      const Real value = inputs.is_given(input) ? convert<Real>(inputs[input]) : own[i];
      y[i] = select(inputs.lanes, value, y[i]);
    }
  }

  SS_INLINE void rhs(Time t, const Vector& y, Vector& f) {
    Model::rhs(terms_, t, y.items, f.items);
  }

  SS_INLINE void linearize(Time t, const Vector& y, Vector& f, Vector& time_slope,
                           Jacobian& jacobian) {
    Model::linearize(terms_, t, y.items, f.items, time_slope.items, jacobian.items);
  }

  template <class Scalar>
  SS_INLINE void factor(Scalar shift, const Jacobian& jacobian, Factors<Scalar>& factors) {
    factors.bad_pivot = Solver::factor(shift, jacobian.items, factors.lu);
  }

  // The matrix whose differential rows are those of M, and whose algebraic rows those of -J.
  SS_INLINE void factor_constraints(Jacobian& jacobian, Factors<Real>& factors) {
    Solver::keep_rows(jacobian.items, [](int row) { return Model::is_algebraic(row); });
    factor(Real(1), jacobian, factors);
  }

  SS_INLINE void multiply_by_mass(Vector& v) {
    const Vector given = v;
    Model::mass_product(terms_, 0, given.items, v.items);
  }

  template <class Scalar>
  SS_INLINE Mask bad_pivot(const Factors<Scalar>& factors) const {
    return factors.bad_pivot;
  }

  template <class Scalar>
  SS_INLINE void solve(const Factors<Scalar>& factors, Array<Scalar, kLocal>& x) {
    Solver::solve(factors.lu, x.items);
  }

  // Calls write(output, value) once for each state and, if asked, each aux value.
  template <class Write>
  SS_INLINE void outputs(Time t, const Vector& y, bool with_aux, Write write) {
    SS_EACH (i, kLocal) write(i, y[i]);
    if (Model::kAux == 0 || !with_aux) return;
    Array<Real, Model::kAux> aux;
    Model::aux(terms_, t, y.items, aux.items);
    SS_EACH (i, Model::kAux) write(kStates + i, aux[i]);
  }

  SS_LANE_FIELDS(terms_)

 private:
  typename Model::Storage terms_;
};

// One copy of the model for all that runs rarely.
template <class System>
SS_COLD void rarely_rhs(System& system, typename System::Time t, const typename System::Vector& y,
                        typename System::Vector& f) {
  system.rhs(t, y, f);
}

// Puts the value of each equation with the state that the equation determines.
template <class System>
SS_INLINE void order_by_state(System& system, typename System::Vector& by_row) {
  if constexpr (System::Model::kHasMass) {
    const typename System::Vector given = by_row;
    system.with_whole_state(given, [&](auto& /*storage*/, const typename System::Real* whole) {
      SS_EACH (i, System::kLocal) by_row[i] = whole[System::Model::row_of(System::state_of(i))];
    });
  }
}

}  // namespace stiffsweep::kernels
