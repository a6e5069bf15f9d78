#pragma once

#include <algorithm>

#include "host/backends/reference/step_guards.hpp"

namespace stiffsweep::backends::reference {

// Finds consistent values: it solves the algebraic equations, and keeps M y as it is.
class ConstraintSolver {
 public:
  ConstraintSolver(Equations& equations, StepGuards& guards)
      : equations_(equations), guards_(guards) {}

  // Newton's method, damped until it crosses no pole and the next update is the smaller.
  bool solve(double t, Vector& y) {
    if (!equations_.system().has_mass_matrix) return true;
    const double goal = std::max(kShareOfTolerance, 100 * kEpsilon / equations_.rtol());
    LinearSolver solver = equations_.make_solver();
    for (int iteration = 0; iteration < kMaxIterations; ++iteration) {
      find_residual(t, y, update_);
      if ((update_ == 0).all()) return true;
      factorize(t, y, solver);
      solver.solve(update_);
      if (!update_.allFinite()) return false;
      const double size = equations_.norm(update_, y, y);
      if (size <= goal && !guards_.forbids(t, t, y, y + update_)) {
        y += update_;
        return true;
      }
      // Within the tolerance, it is rounding that keeps an update from helping.
      if (!take_damped_step(t, solver, y)) return size <= 1;
    }
    return false;
  }

 private:
  static constexpr int kMaxIterations = 200;
  static constexpr int kMaxHalvings = 200;
  static constexpr double kShareOfTolerance = 1e-3;

  void find_residual(double t, const Vector& y, Vector& residual) {
    equations_.rates(t, y, residual);
    for (int i = 0; i < y.size(); ++i) {
      residual[i] = equations_.system().is_algebraic[i] ? -residual[i] : 0;
    }
  }

  void factorize(double t, const Vector& y, LinearSolver& solver) {
    equations_.jacobian(t, y, jacobian_);
    equations_.note_sizes(y);
    solver.clear();
    equations_.add_mass(solver);
    for (int k = 0; k < jacobian_.size(); ++k) {
      const model::JacobianEntry& entry = equations_.pattern()[k];
      if (equations_.system().is_algebraic[entry.row])
        solver.add(entry.row, entry.column, jacobian_[k]);
    }
    solver.factorize();
  }

  bool take_damped_step(double t, LinearSolver& solver, Vector& y) {
    for (int halvings = 0; halvings < kMaxHalvings; ++halvings) {
      trial_ = y + std::ldexp(1.0, -halvings) * update_;
      if (guards_.forbids(t, t, y, trial_)) continue;
      find_residual(t, trial_, next_update_);
      solver.solve(next_update_);
      // On the way to a pole, the residual may change by less than its rounding.
      const double before = equations_.norm(update_, y, trial_);
      const double after = equations_.norm(next_update_, y, trial_);
      if (after < before || (after == before && (trial_ != y).any())) {
        y = trial_;
        return true;
      }
    }
    return false;
  }

  Equations& equations_;
  StepGuards& guards_;
  Vector jacobian_;
  Vector update_;
  Vector next_update_;
  Vector trial_;
};

}  // namespace stiffsweep::backends::reference
