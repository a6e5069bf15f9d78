#pragma once

#include <algorithm>
#include <vector>

#include "host/backends/reference/stepper.hpp"

namespace stiffsweep::backends::reference {

// The coupled stages of a Runge-Kutta tableau, without the explicit one.
struct Tableau {
  Eigen::ArrayXXd a;
  Vector explicit_column;  // the weights of f(t, y)
  Vector c;

  int stages() const { return static_cast<int>(c.size()); }

  // Factorises the transpose of a.
  void factorize(LinearSolver& solver) const {
    for (int i = 0; i < stages(); ++i) {
      for (int j = 0; j < stages(); ++j) solver.add(j, i, a(i, j));
    }
    solver.factorize();
  }
};

// Newton's method on all stages at once. With Z_i = Y_i - y, F_j = f(t + c_j h, y + Z_j) and
// q_i = 1 + rho Z_i, componentwise, the equations are
//   M Z_i q_i = h explicit_column_i f(t, y) + h sum_j a_ij (q_i / q_j)^2 F_j.
// Where rho = 0 they are the tableau's own, and where rho = 1/y those of the tableau applied to
// 1/y.
class StageSystem {
 public:
  StageSystem(Tableau stage_tableau, Equations& equations)
      : tableau(std::move(stage_tableau)),
        z(tableau.stages(), Vector::Zero(equations.size())),
        rho(Vector::Zero(equations.size())),
        equations_(equations),
        n_(equations.size()),
        solver_(equations.make_solver(tableau.stages())),
        f_(z.size()),
        q_(z.size()),
        jacobians_(z.size()),
        update_(n_ * tableau.stages()) {}

  // Iterates to rounding level, with a fresh Jacobian at each stage and iteration.
  Status solve_fully(double t, double h, const Vector& y, const Vector& f) {
    double previous = std::numeric_limits<double>::infinity();
    for (int iteration = 0; iteration < kMaxFullIterations; ++iteration) {
      if (!find_residual(t, h, y, f)) return failure(iteration);
      for (int j = 0; j < tableau.stages(); ++j) {
        stage_ = y + z[j];
        equations_.jacobian(t + tableau.c[j] * h, stage_, jacobians_[j]);
        if (!jacobians_[j].allFinite()) return failure(iteration);
      }
      factorize(h);
      if (!improve()) return Status::kNoConvergence;
      const double change = relative_update(y, 0);
      if (change <= 4 * kEpsilon) return Status::kOk;
      // Cancellation in f can keep a small component's update above its own rounding level.
      const bool has_stalled = change >= previous / 2;
      if (has_stalled && relative_update(y, kSmallComponent) <= kNoiseLevel) return Status::kOk;
      previous = change;
    }
    return Status::kNoConvergence;
  }

  // Iterates to a small part of the tolerance, with one Jacobian throughout.
  Status solve_to_tolerance(const Step& step, double h, const Vector& jacobian) {
    const double goal = std::clamp(10 * kEpsilon / equations_.rtol(), kShareOfTolerance, 0.5);
    double previous = std::numeric_limits<double>::infinity();
    for (int iteration = 0; iteration < kMaxSimplifiedIterations; ++iteration) {
      if (!find_residual(step.t, h, step.y, step.f)) return Status::kNonFinite;
      if (iteration == 0) {
        std::fill(jacobians_.begin(), jacobians_.end(), jacobian);
        factorize(h);
      }
      if (!improve()) return Status::kNoConvergence;
      double change = 0;
      for (int i = 0; i < tableau.stages(); ++i) {
        stage_ = step.y + z[i];
        part_ = update_.segment(i * n_, n_);
        change = std::max(change, equations_.norm(part_, step.y, stage_));
      }
      if (change <= goal) return Status::kOk;
      if (change > previous) break;
      previous = change;
    }
    return Status::kNoConvergence;
  }

  const Tableau tableau;
  std::vector<Vector> z;  // the first guess, and then the solution
  Vector rho;

 private:
  static constexpr int kMaxFullIterations = 50;
  static constexpr int kMaxSimplifiedIterations = 10;
  static constexpr double kShareOfTolerance = 0.01;
  // Convergence is quadratic, so an update this small leaves an error at rounding level.
  static constexpr double kNoiseLevel = 1e-8;
  static constexpr double kSmallComponent = 1e-6;  // of the largest one

  // After the first iteration it is Newton's method that has left the domain of f.
  static Status failure(int iteration) {
    return iteration == 0 ? Status::kNonFinite : Status::kNoConvergence;
  }

  bool find_residual(double t, double h, const Vector& y, const Vector& f) {
    for (int j = 0; j < tableau.stages(); ++j) {
      stage_ = y + z[j];
      equations_.rates(t + tableau.c[j] * h, stage_, f_[j]);
      q_[j] = 1 + rho * z[j];
    }
    for (int i = 0; i < tableau.stages(); ++i) {
      part_ = tableau.explicit_column[i] * f;
      for (int j = 0; j < tableau.stages(); ++j) {
        part_ += tableau.a(i, j) * (q_[i] / q_[j]).square() * f_[j];
      }
      stage_ = z[i] * q_[i];
      equations_.multiply_by_mass(stage_);
      update_.segment(i * n_, n_) = h * part_ - stage_;
    }
    return update_.allFinite();
  }

  void factorize(double h) {
    solver_.clear();
    for (int i = 0; i < tableau.stages(); ++i) {
      equations_.add_mass(solver_, i * n_);
      for (int m = 0; m < n_; ++m) solver_.add(i * n_ + m, i * n_ + m, 2 * (q_[i][m] - 1));
      for (int j = 0; j < tableau.stages(); ++j) add_block(i, j, h);
      for (int term = n_; term < n_ + equations_.shared_terms(); ++term)
        solver_.add(place(i, term), place(i, term), 1);
    }
    solver_.factorize();
  }

  // The shared terms of all stages follow their states.
  int place(int stage, int unknown) const {
    if (unknown < n_) return stage * n_ + unknown;
    return (tableau.stages() - 1) * n_ + stage * equations_.shared_terms() + unknown;
  }

  // The derivatives of term j in equation i.
  void add_block(int i, int j, double h) {
    part_ = (h * tableau.a(i, j)) * (q_[i] / q_[j]).square();
    for (int k = 0; k < jacobians_[j].size(); ++k) {
      const model::JacobianEntry& entry = equations_.pattern()[k];
      const double weight = entry.row < n_ ? part_[entry.row] : 1;
      if (entry.row < n_ || i == j)
        solver_.add(place(i, entry.row), place(j, entry.column), -weight * jacobians_[j][k]);
    }
    for (int m = 0; m < n_; ++m) {
      if (i == j || rho[m] == 0) continue;
      const double term = 2 * rho[m] * part_[m] * f_[j][m];
      solver_.add(i * n_ + m, i * n_ + m, -term / q_[i][m]);
      solver_.add(i * n_ + m, j * n_ + m, term / q_[j][m]);
    }
  }

  bool improve() {
    solver_.solve(update_);
    for (int i = 0; i < tableau.stages(); ++i) z[i] += update_.segment(i * n_, n_);
    return update_.allFinite();
  }

  // The largest update, relative to its component's size plus `share` of the largest size.
  double relative_update(const Vector& y, double share) {
    part_ = y.abs();
    for (const Vector& increment : z) part_ = part_.max(increment.abs());
    part_ += kTiny + share * part_.maxCoeff();
    double largest = 0;
    for (int i = 0; i < tableau.stages(); ++i) {
      largest = std::max(largest, (update_.segment(i * n_, n_).abs() / part_).maxCoeff());
    }
    return largest;
  }

  Equations& equations_;
  int n_;
  LinearSolver solver_;
  std::vector<Vector> f_;
  std::vector<Vector> q_;
  std::vector<Vector> jacobians_;
  Vector update_;  // the residual, until improve() has solved for the update
  Vector stage_;
  Vector part_;
};

}  // namespace stiffsweep::backends::reference
