#include "host/backends/reference/linear_solver.hpp"

#include <Eigen/LU>
#include <Eigen/SparseLU>
#include <algorithm>
#include <cmath>
#include <limits>

namespace stiffsweep::backends::reference {
namespace {

constexpr int kLargestAlwaysDense = 200;
constexpr double kSparseShareOfEntries = 0.05;

}  // namespace

struct LinearSolver::Dense {
  Eigen::PartialPivLU<Eigen::MatrixXd> lu;
};

struct LinearSolver::Sparse {
  std::vector<Eigen::Triplet<double>> entries;
  Eigen::SparseMatrix<double> matrix;
  Eigen::SparseLU<Eigen::SparseMatrix<double>> lu;
};

LinearSolver::LinearSolver(int size, std::size_t entries, const Vector* sizes, int hidden)
    : sizes_(sizes), hidden_(hidden), row_scales_(Eigen::VectorXd::Ones(size + hidden)) {
  size += hidden;
  if (size > kLargestAlwaysDense && entries < kSparseShareOfEntries * size * size) {
    sparse_ = std::make_unique<Sparse>();
    sparse_->matrix.resize(size, size);
  } else {
    dense_ = std::make_unique<Dense>();
    matrix_.setZero(size, size);
  }
}

LinearSolver::~LinearSolver() = default;

void LinearSolver::clear() {
  matrix_.setZero();
  if (sparse_) sparse_->entries.clear();
}

void LinearSolver::add_sparse(int row, int column, double value) {
  sparse_->entries.emplace_back(row, column, value);
}

// By powers of two, so that no digit changes.
void LinearSolver::equilibrate_rows() {
  const Eigen::Index blocks = row_scales_.size() / sizes_->size();
  const Eigen::Index hidden = hidden_ / blocks;
  const Eigen::Index shown = sizes_->size() - hidden;
  Eigen::VectorXd sizes(row_scales_.size());
  for (Eigen::Index block = 0; block < blocks; ++block) {
    std::copy_n(sizes_->data(), shown, sizes.data() + block * shown);
    std::copy_n(sizes_->data() + shown, hidden, sizes.data() + blocks * shown + block * hidden);
  }
  row_scales_ = sparse_ ? Eigen::VectorXd(sparse_->matrix.cwiseAbs() * sizes)
                        : Eigen::VectorXd(matrix_.cwiseAbs().lazyProduct(sizes));
  for (double& scale : row_scales_) {
    constexpr int kMostExponent = 400;
    scale = std::isnormal(scale)
                ? std::ldexp(1.0, std::clamp(-std::ilogb(scale), -kMostExponent, kMostExponent))
                : 1;
  }
  if (sparse_) {
    sparse_->matrix = row_scales_.asDiagonal() * sparse_->matrix;
  } else {
    matrix_.array().colwise() *= row_scales_.array();
  }
}

void LinearSolver::factorize() {
  if (sparse_) sparse_->matrix.setFromTriplets(sparse_->entries.begin(), sparse_->entries.end());
  if (sizes_ != nullptr) equilibrate_rows();
  if (sparse_) {
    sparse_->lu.compute(sparse_->matrix);
  } else {
    dense_->lu.compute(matrix_);
  }
}

void LinearSolver::solve(Vector& x) {
  right_side_.setZero(row_scales_.size());
  for (Eigen::Index i = 0; i < x.size(); ++i) right_side_[i] = x[i] * row_scales_[i];
  if (dense_) {
    solution_ = dense_->lu.solve(right_side_);
  } else if (sparse_->lu.info() == Eigen::Success) {
    solution_ = sparse_->lu.solve(right_side_);
  } else {
    solution_.setConstant(right_side_.size(), std::numeric_limits<double>::quiet_NaN());
  }
  keep_structural_zeros();
  std::copy_n(solution_.data(), x.size(), x.data());
}

// Exchanging rows mixes rounding into unknowns that nothing reaches.
void LinearSolver::keep_structural_zeros() {
  const auto size = right_side_.size();
  if (!((right_side_.array() == 0) && (solution_.array() != 0)).any() || !solution_.allFinite())
    return;
  std::vector<Eigen::Index> reached;
  std::vector<bool> is_reached(size);
  const auto reach = [&](Eigen::Index row, double through) {
    if (through == 0 || is_reached[row]) return;
    is_reached[row] = true;
    reached.push_back(row);
  };
  for (Eigen::Index i = 0; i < size; ++i) reach(i, right_side_[i]);
  for (std::size_t next = 0; next < reached.size() && std::ssize(reached) < size; ++next) {
    if (sparse_) {
      using Entry = Eigen::SparseMatrix<double>::InnerIterator;
      for (Entry entry(sparse_->matrix, reached[next]); entry; ++entry)
        reach(entry.row(), entry.value());
    } else {
      for (Eigen::Index i = 0; i < size; ++i) reach(i, matrix_(i, reached[next]));
    }
  }
  for (Eigen::Index i = 0; i < size; ++i) {
    if (!is_reached[i]) solution_[i] = 0;
  }
}

double LinearSolver::determinant() const {
  return dense_ ? dense_->lu.determinant() : sparse_->lu.determinant();
}

}  // namespace stiffsweep::backends::reference
