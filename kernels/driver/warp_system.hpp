#pragma once

#include "kernels/driver/lane_system.hpp"
#include "kernels/lanes/warp.hpp"

namespace stiffsweep::kernels {

// A System whose trajectory is spread over the lanes of a warp: lane l holds components l, l + 32
// and so on, and components past the last state stay 0. Time, step and every decision are the same
// in all lanes.
//
// The model works in a Storage that the lanes share. The state comes first in its array k. Its
// rhs() and linearize() are called by all lanes, which share out the work and leave the results in
// k, at the places that rate_place() and the like name. Its other functions are not shared out.
template <class AnyModel, class Lanes, class Solver>
class WarpSystem {
 public:
  using Model = AnyModel;
  using Real = typename Lanes::Real;
  using Time = typename Lanes::Time;
  using Mask = typename Real::Mask;
  using Storage = typename Model::Storage;
  static constexpr int kStates = Model::kStates;
  static constexpr int kLocal = warp::locals_for(kStates);
  static constexpr bool kAutonomous = Model::kAutonomous;
  static constexpr bool kPivots = true;
  using Vector = Array<Real, kLocal>;
  struct Jacobian {};  // it stays in the storage until the model is next evaluated
  template <class Scalar>
  using Factors = typename Solver::template Factors<Scalar, Real>;

  Storage* storage;  // set at the start of each launch
  Solver solver;

  SS_INLINE static bool is_state(int i) { return warp::component(i) < kStates; }
  SS_INLINE static int state_of(int i) { return is_state(i) ? warp::component(i) : 0; }
  SS_INLINE static Real sum(Real partial) { return warp::sum(partial); }
  SS_INLINE static Real least(Real partial) { return warp::least(partial); }
  SS_INLINE static Mask any_component(Mask partial) { return sum(select(partial, Real(1), 0)) > 0; }
  SS_INLINE static bool is_leader() { return warp::lane() == 0; }

  SS_INLINE void prepare(const Inputs<Time>& inputs) {
    warp::sync();
    if (is_leader()) Model::prepare(*storage, inputs);
    warp::sync();
  }

  SS_INLINE Storage& shared() { return *storage; }

  // Every lane calls the function, and so every lane has its results.
  template <class Function>
  SS_INLINE void with_whole_state(const Vector& y, Function function) {
    publish(y);
    function(*storage, storage->k.items);
  }

  SS_INLINE void initial_state(const Inputs<Time>& inputs, Time t, Vector& y) {
    warp::sync();
    if (is_leader()) Model::initial_values(*storage, inputs, t, storage->k.items);
    warp::sync();
    SS_EACH (i, kLocal) {
      const int input = Model::kParameters + state_of(i);
      y[i] = inputs.is_given(input) ? convert<Real>(inputs[input]) : storage->k[state_of(i)];
      if (!is_state(i)) y[i] = 0;
    }
  }

  SS_INLINE void rhs(Time t, const Vector& y, Vector& f) {
    publish(y);
    Model::rhs(*storage, t);
    collect(f, [](int state) { return Model::rate_place(state); });
  }

  SS_INLINE void linearize(Time t, const Vector& y, Vector& f, Vector& time_slope,
                           Jacobian& /*jacobian*/) {
    publish(y);
    Model::linearize(*storage, t);
    collect(f, [](int state) { return Model::linearized_place(state); });
    if (!kAutonomous)
      collect(time_slope, [](int state) { return Model::linearized_place(kStates + state); });
  }

  template <class Scalar>
  SS_INLINE void factor(Scalar shift, const Jacobian& /*jacobian*/, Factors<Scalar>& factors) {
    const auto entry = [&](int row, int column) {
      const Real mass =
          Model::kHasMass ? matrix_entry(1, row, column) : Real(row == column ? 1 : 0);
      return mass * shift - matrix_entry(0, row, column);
    };
    solver.factor(entry, factors);
  }

  SS_INLINE void factor_constraints(Jacobian& /*jacobian*/, Factors<Real>& factors) {
    const auto entry = [&](int row, int column) {
      return row < kStates && Model::is_algebraic(row) ? -matrix_entry(0, row, column)
                                                       : matrix_entry(1, row, column);
    };
    solver.factor(entry, factors);
  }

  SS_INLINE void multiply_by_mass(Vector& v) {
    publish(v);
    Model::mass_product(*storage, 0);
    collect(v, [](int state) { return Model::mass_place(state); });
  }

  template <class AnyFactors>
  SS_INLINE Mask bad_pivot(const AnyFactors& factors) const {
    return Mask::where(solver.is_singular(factors));
  }

  template <class Scalar>
  SS_INLINE void solve(const Factors<Scalar>& factors, Array<Scalar, kLocal>& x) {
    solver.solve(factors, x);
  }

  template <class Write>
  SS_INLINE void outputs(Time t, const Vector& y, bool with_aux, Write write) {
    SS_EACH (i, kLocal) {
      if (is_state(i)) write(state_of(i), y[i]);
    }
    if (Model::kAux == 0 || !with_aux) return;
    publish(y);
    if (!is_leader()) return;
    Array<Real, Model::kAux> aux;
    Model::aux(*storage, t, storage->k.items, aux.items);
    SS_EACH (i, Model::kAux) write(kStates + i, aux[i]);
  }

 private:
  // J, then M, column by column after f and df/dt.
  SS_INLINE Real matrix_entry(int matrix, int row, int column) const {
    const int place = row < kStates
                          ? Model::linearized_place((2 + matrix * kStates + column) * kStates + row)
                          : -1;
    return place < 0 ? Real(0) : storage->k[place];
  }

  SS_INLINE void publish(const Vector& y) {
    warp::sync();  // a lane may still be reading what is there
    SS_EACH (i, kLocal) {
      if (is_state(i)) storage->k[state_of(i)] = y[i];
    }
    warp::sync();
  }

  template <class Place>
  SS_INLINE void collect(Vector& values, Place place) const {
    SS_EACH (i, kLocal) {
      const int found = is_state(i) ? place(state_of(i)) : -1;
      values[i] = found < 0 ? Real(0) : storage->k[found];
    }
  }
};

// Lane 0 takes the trajectory, and tells the others.
template <class Queue>
struct WarpQueue {
  Queue queue;

  SS_INLINE Index next() const {
    return warp::from_lane(0, warp::lane() == 0 ? queue.next() : Index{0});
  }
};

}  // namespace stiffsweep::kernels
