#include "host/methods/spectrum.hpp"

#include <Eigen/Eigenvalues>
#include <algorithm>
#include <limits>
#include <stdexcept>

namespace stiffsweep::method {
namespace {

constexpr int kMaxKrylovVectors = 24;
// What is left of a vector that lay in the span of the earlier ones.
constexpr double kBreakdown = 1e-13;

// Eigen's solver for eigenvectors would take longer to compile than any layer of the host.
constexpr kernels::Eigenbasis kEigenbases[] = {
#include "host/methods/eigenbases.inc"
};

}  // namespace

// These are the steps of Eigen::EigenSolver, less the vectors.
std::vector<Complex> eigenvalues(const Matrix& matrix) {
  const auto size = std::ssize(matrix);
  Eigen::MatrixXd scaled(size, size);
  for (int i = 0; i < size; ++i) std::copy_n(matrix[i].begin(), size, scaled.row(i).begin());
  const double scale = std::max(scaled.cwiseAbs().maxCoeff(), std::numeric_limits<double>::min());
  scaled /= scale;
  scaled = Eigen::HessenbergDecomposition<Eigen::MatrixXd>(scaled).matrixH();
  Eigen::RealSchur<Eigen::MatrixXd> schur;
  if (schur.computeFromHessenberg(scaled, scaled, false).info() != Eigen::Success) return {};
  const Eigen::MatrixXd& t = schur.matrixT();
  std::vector<Complex> found;
  for (int i = 0; i < size; ++i) {
    if (i + 1 == size || t(i + 1, i) == 0) {
      found.emplace_back(scale * t(i, i));
      continue;
    }
    // A block of two rows on the diagonal holds a conjugate pair.
    const double half_gap = (t(i, i) - t(i + 1, i + 1)) / 2;
    const Complex value(t(i, i) - half_gap,
                        std::sqrt(std::abs(half_gap * half_gap + t(i + 1, i) * t(i, i + 1))));
    found.insert(found.end(), {scale * value, scale * std::conj(value)});
    ++i;
  }
  return found;
}

const kernels::Eigenbasis& eigenbasis_of(const Matrix& stage_matrix) {
  constexpr double kRounding = 1e-9;
  for (const kernels::Eigenbasis& basis : kEigenbases) {
    bool inverts = basis.stages == std::ssize(stage_matrix);
    for (int i = 0; inverts && i < basis.stages; ++i) {
      for (int j = 0; j < basis.stages; ++j) {
        double excess = i == j ? -1 : 0;
        for (int k = 0; k < basis.stages; ++k) excess += basis.inverse[i][k] * stage_matrix[k][j];
        inverts = inverts && std::abs(excess) < kRounding;
      }
    }
    if (inverts) return basis;
  }
  throw std::logic_error("host/methods/eigenbases.inc lacks this method's stage matrix");
}

LinearStages::LinearStages(const Matrix& a, const std::vector<double>& explicit_column) {
  const auto& [stages, real_count, dominant, mu, forward, back, inverse] = eigenbasis_of(a);
  fractions_.resize(a.size() * a.size());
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
