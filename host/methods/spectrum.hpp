#pragma once

#include <complex>
#include <functional>
#include <span>
#include <vector>

#include "kernels/tables/eigenbasis.hpp"

// Eigenvalues: of stage matrices, from a table, and of Jacobians.
namespace stiffsweep::method {

using Complex = std::complex<double>;

using Matrix = std::vector<std::vector<double>>;  // by rows

// Empty if they cannot be found. Columns beyond the square are left out.
std::vector<Complex> eigenvalues(const Matrix& matrix);

// The square of a tableau that couples its implicit stages.
template <class Rows>
Matrix stage_matrix(const Rows& rows, int first, int stages) {
  Matrix matrix;
  for (int i = first; i < first + stages; ++i)
    matrix.emplace_back(rows[i] + first, rows[i] + first + stages);
  return matrix;
}

// Looks it up in eigenbases.inc.
const kernels::Eigenbasis& eigenbasis_of(const Matrix& stage_matrix);

// The stages Y = 1 + z (a_0 + A Y) of an implicit tableau on y' = lambda y, in partial fractions.
class LinearStages {
 public:
  LinearStages(const Matrix& a, const std::vector<double>& explicit_column);

  Complex value(int stage, Complex z) const;
  // The eigenvalues of the inverse of A. A real one has an imaginary part of exactly 0.
  const std::vector<Complex>& poles() const { return poles_; }

 private:
  struct Fraction {
    Complex constant;
    Complex slope;
  };
  std::vector<Complex> poles_;
  std::vector<Fraction> fractions_;  // [stage][pole]
};

using MatrixProduct = std::function<void(std::span<const double> x, std::span<double> product)>;

// Estimates of a matrix's outermost eigenvalues, by Arnoldi's method. A small matrix gets all of
// its eigenvalues, and one that is not finite gets none.
std::vector<Complex> outer_eigenvalues(int size, const MatrixProduct& multiply);

}  // namespace stiffsweep::method
