#pragma once

#include <span>
#include <vector>

#include "host/backends/reference/equations.hpp"

namespace stiffsweep::backends::reference {

// One attempt to move from t to t + length. The length is negative when time runs backwards.
struct Step {
  double t = 0;
  double length = 0;
  Vector y;
  Vector f;  // at (t, y)
  Vector y_new;
  Vector f_new;
  Vector error;  // needed only under step control
};

// A family of methods, for one trajectory. The driver calls attempt() and find_end_slope(); then,
// if it needs values inside the step, prepare_dense() and interpolate(); and last accept().
class Stepper {
 public:
  explicit Stepper(Equations& equations) : equations_(equations) {}
  virtual ~Stepper() = default;

  // The length of a step, in units of the method's own h.
  virtual double advance() const { return 1; }
  // The error estimate shrinks as this power of the length.
  virtual int error_order() const = 0;

  // Fills in y_new and error, or says why it cannot. The driver checks that they are finite.
  virtual Status attempt(Step& step) = 0;
  virtual void find_end_slope(Step& step) {
    equations_.rates(step.t + step.length, step.y_new, step.f_new);
  }
  virtual void accept(const Step& /*step*/) {}
  // Forgets the steps so far, since the solution has jumped or bent.
  virtual void restart() {}

  virtual Status prepare_dense(const Step& /*step*/) { return Status::kOk; }
  // The value at the fraction s of the step.
  virtual void interpolate(const Step& step, double s, Vector& value) = 0;
  // The norm of that value's error, where the step's own estimate does not bound it.
  virtual double dense_error(const Step& /*step*/, double /*s*/) { return 0; }
  // Its components, if the norm was above 0.
  const Vector& last_dense_error() const { return defect_; }

 protected:
  // The defect f(p) - M p' of the dense output p, mapped through (M/(gamma h) - J)^-1. In a stiff
  // component that is the error of p. `solver` holds M - gamma h J, and `slope` is dp/ds.
  double defect_norm(const Step& step, double s, Vector& slope, double gamma_h,
                     LinearSolver& solver) {
    interpolate(step, s, point_);
    equations_.rates(step.t + s * step.length, point_, defect_);
    equations_.multiply_by_mass(slope);
    defect_ = gamma_h * (defect_ - slope / step.length);
    solver.solve(defect_);
    return equations_.norm(defect_, step.y, step.y_new);
  }

  Equations& equations_;

 private:
  Vector point_;
  Vector defect_;
};

// Adds scale * weights[j] * terms[j] to the sum, for each j below `count`.
inline void add_weighted(Vector& sum, double scale, const double* weights,
                         const std::vector<Vector>& terms, int count) {
  for (int j = 0; j < count; ++j) sum += (scale * weights[j]) * terms[j];
}

// The polynomial that is 0 at 0, and values[j] at nodes[j].
struct LagrangePolynomial {
  std::span<const double> nodes;
  const std::vector<Vector>& values;

  void value(double x, Vector& result) const { combine(x, &Basis::value, result); }
  void slope(double x, Vector& result) const { combine(x, &Basis::slope, result); }

 private:
  struct Basis {
    double value;
    double slope;
  };

  void combine(double x, double Basis::*part, Vector& result) const {
    result.setZero(values[0].size());
    for (std::size_t j = 0; j < nodes.size(); ++j) {
      Basis basis{x / nodes[j], 1 / nodes[j]};
      for (std::size_t m = 0; m < nodes.size(); ++m) {
        if (m == j) continue;
        const double gap = nodes[j] - nodes[m];
        const double factor = (x - nodes[m]) / gap;
        basis = {basis.value * factor, basis.slope * factor + basis.value / gap};
      }
      result += basis.*part * values[j];
    }
  }
};

}  // namespace stiffsweep::backends::reference
