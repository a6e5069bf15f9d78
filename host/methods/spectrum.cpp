#include "host/methods/spectrum.hpp"

#include <Eigen/Eigenvalues>
#include <Eigen/LU>
#include <algorithm>

namespace stiffsweep::method {
namespace {

constexpr int kMaxKrylovVectors = 24;
// What is left of a vector that lay in the span of the earlier ones.
constexpr double kBreakdown = 1e-13;

using Eigen::MatrixXd;

MatrixXd to_eigen(const Matrix& rows) {
  MatrixXd matrix(rows.size(), rows.size());
  for (int i = 0; i < matrix.rows(); ++i) {
    for (int j = 0; j < matrix.rows(); ++j) matrix(i, j) = rows[i][j];
  }
  return matrix;
}

}  // namespace

std::vector<Complex> eigenvalues(const Matrix& matrix) {
  const Eigen::EigenSolver<MatrixXd> solver(to_eigen(matrix), false);
  if (solver.info() != Eigen::Success) return {};
  return {solver.eigenvalues().data(), solver.eigenvalues().data() + matrix.size()};
}

Diagonalization diagonalize(const Matrix& stage_matrix) {
  const MatrixXd inverse = to_eigen(stage_matrix).inverse();
  const Eigen::EigenSolver<MatrixXd> solver(inverse);
  const MatrixXd& vectors = solver.pseudoEigenvectors();
  const MatrixXd to_basis = vectors.inverse() * inverse;
  const auto stages = static_cast<int>(stage_matrix.size());
  std::vector<int> order;
  Diagonalization result{0, {}, stage_matrix, stage_matrix, stage_matrix};
  for (int i = 0; i < stages; ++i)
    order.insert(
        solver.eigenvalues()(i).imag() == 0 ? order.begin() + result.real_count++ : order.end(), i);
  for (int place = 0; place < stages; ++place) {
    // Eigen gives u + iv and then u - iv, for a block (u v; -v u) that multiplies by the latter.
    const Complex eigenvalue = solver.eigenvalues()(order[place]);
    result.mu.push_back(eigenvalue.imag() < 0 ? eigenvalue.imag() : eigenvalue.real());
    for (int j = 0; j < stages; ++j) {
      result.forward[place][j] = to_basis(order[place], j);
      result.back[j][place] = vectors(j, order[place]);
      result.inverse[place][j] = inverse(place, j);
    }
  }
  return result;
}

LinearStages::LinearStages(const Matrix& a, const std::vector<double>& explicit_column) {
  const auto [real_count, mu, forward, back, inverse] = diagonalize(a);
  const auto stages = static_cast<int>(mu.size());
  fractions_.resize(mu.size() * mu.size());
  for (int pole = 0; pole < stages; ++pole) {
    // A conjugate pair shares two real columns, p and q. Its eigenvectors are p + iq and p - iq.
    const int p = pole < real_count ? pole : pole - (pole - real_count) % 2;
    const int q = pole < real_count ? p : p + 1;
    const Complex turn(0, p == q ? 0 : (pole == p ? 1 : -1));
    poles_.push_back(mu[p] - turn * mu[q]);
    for (int stage = 0; stage < stages; ++stage) {
      Fraction& fraction = fractions_[stage * stages + pole];
      for (int j = 0; j < stages; ++j) {
        const Complex weight = (back[stage][p] + turn * back[stage][q]) *
                               (forward[p][j] - turn * forward[q][j]) * (p == q ? 1 : 0.5);
        fraction.constant += weight;
        fraction.slope += weight * explicit_column[j];
      }
    }
  }
}

Complex LinearStages::value(int stage, Complex z) const {
  Complex sum = 0;
  for (std::size_t pole = 0; pole < poles_.size(); ++pole) {
    const Fraction& fraction = fractions_[stage * poles_.size() + pole];
    sum += (fraction.constant + fraction.slope * z) / (poles_[pole] - z);
  }
  return sum;
}

std::vector<Complex> outer_eigenvalues(int size, const MatrixProduct& multiply) {
  const int most = std::min(size, kMaxKrylovVectors);
  Matrix hessenberg(most, std::vector<double>(most));
  // An irregular start, which no symmetry of a model makes orthogonal to an eigenvector.
  Eigen::VectorXd next(size);
  for (int i = 0; i < size; ++i) next[i] = std::sin(1.0 + i * (i + 1.0));

  std::vector<Eigen::VectorXd> basis;
  for (int column = 0; column < most; ++column) {
    basis.emplace_back(next.normalized());
    multiply({basis.back().data(), std::size_t(size)}, {next.data(), std::size_t(size)});
    const double length = next.norm();
    if (!std::isfinite(length)) return {};
    for (int pass = 0; pass < 2; ++pass) {
      for (int row = 0; row <= column; ++row) {
        const double share = basis[row].dot(next);
        hessenberg[row][column] += share;
        next -= share * basis[row];
      }
    }
    if (next.norm() <= kBreakdown * length) break;
    if (column + 1 < most) hessenberg[column + 1][column] = next.norm();
  }
  hessenberg.resize(basis.size());
  return eigenvalues(hessenberg);
}

}  // namespace stiffsweep::method
