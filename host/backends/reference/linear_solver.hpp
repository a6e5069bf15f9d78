#pragma once

#include <Eigen/Core>
#include <memory>
#include <vector>

namespace stiffsweep::backends::reference {

// An array, since the methods' arithmetic is componentwise.
using Vector = Eigen::ArrayXd;

// Eigen's LU with partial pivoting. It is dense, except for a large matrix that is nearly all
// zeros, where one dense factorisation would take seconds.
class LinearSolver {
 public:
  // `entries` is about how many times add() is called for one matrix.
  // After the `size` unknowns come `hidden` more, whose right sides are 0, and which solve() keeps
  // to itself. Both kinds may repeat in blocks. With the `sizes` of one block of each, the pivots
  // do not depend on the units.
  LinearSolver(int size, std::size_t entries, const Vector* sizes = nullptr, int hidden = 0);
  ~LinearSolver();

  void clear();
  void add(int row, int column, double value) {
    if (sparse_) {
      add_sparse(row, column, value);
    } else {
      matrix_(row, column) += value;
    }
  }
  void factorize();
  // Overwrites the right-hand side. A singular matrix gives values that are not finite. What
  // is 0 by the pattern of the matrix and the right-hand side comes out as exactly 0.
  void solve(Vector& x);
  double determinant() const;

 private:
  struct Dense;
  struct Sparse;
  void add_sparse(int row, int column, double value);
  void equilibrate_rows();
  void keep_structural_zeros();

  const Vector* sizes_;
  int hidden_;
  Eigen::VectorXd row_scales_;
  Eigen::MatrixXd matrix_;
  Eigen::VectorXd right_side_;
  Eigen::VectorXd solution_;
  std::unique_ptr<Dense> dense_;
  std::unique_ptr<Sparse> sparse_;
};

}  // namespace stiffsweep::backends::reference
