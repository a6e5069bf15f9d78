#include "host/backends/reference/stability.hpp"

#include <algorithm>
#include <utility>

#include "host/backends/reference/linear_solver.hpp"
#include "host/methods/spectrum.hpp"

namespace stiffsweep::backends::reference {
namespace {

using Eigen::MatrixXd;

// The eigenvalues of a larger matrix would take longer than the trajectory.
constexpr int kMostStates = 400;
constexpr double kRounding = 1e-13;

// By Gershgorin's circles, of the columns or of the rows. It spares most compartment models.
bool is_plainly_stable(const Linearization& at, double direction) {
  if (at.system.has_mass_matrix || at.system.shared_terms > 0) return false;
  std::vector<double> sums(2 * at.state.size());
  for (std::size_t k = 0; k < at.jacobian.size(); ++k) {
    const model::JacobianEntry& entry = at.system.jacobian[k];
    const double size = std::abs(at.jacobian[k]);
    const double term = entry.row == entry.column ? direction * at.jacobian[k] : size;
    for (const std::size_t place : {std::size_t(entry.column), at.state.size() + entry.row})
      sums[place] += term - kRounding * size;
  }
  const auto is_left = [](double sum) { return sum <= 0; };
  return std::ranges::all_of(std::span(sums).first(at.state.size()), is_left) ||
         std::ranges::all_of(std::span(sums).last(at.state.size()), is_left);
}

// The matrix A of y' = A y, in which the algebraic states follow the others.
MatrixXd state_matrix(const Linearization& at) {
  const model::System& system = at.system;
  MatrixXd right = MatrixXd::Zero(system.bordered_size(), system.bordered_size());
  LinearSolver left(system.size(), at.jacobian.size() + at.mass.size());
  for (std::size_t k = 0; k < at.jacobian.size(); ++k) {
    const auto [row, column, unused] = system.jacobian[k];
    if (system.has_mass_matrix && system.is_algebraic[row]) {
      left.add(row, column, at.jacobian[k]);
    } else {
      right(row, column) = at.jacobian[k];
    }
  }
  // Each shared term is written out, from the last to the first.
  for (int term = system.bordered_size() - 1; term >= system.size(); --term) {
    for (int j = 0; j < term; ++j) {
      for (int i = 0; i < term && right(term, j) != 0; ++i)
        right(i, j) += right(i, term) * right(term, j);
    }
  }
  right.conservativeResize(system.size(), system.size());
  if (!system.has_mass_matrix) return right;
  for (std::size_t k = 0; k < at.mass.size(); ++k)
    left.add(system.mass[k].row, system.mass[k].column, at.mass[k]);
  left.factorize();
  for (int j = 0; j < right.cols(); ++j) {
    Vector column = right.col(j);
    left.solve(column);
    right.col(j) = column;
  }
  return right;
}

std::vector<int> awake_states(const Linearization& at, const MatrixXd& matrix) {
  std::vector<bool> is_awake(at.state.size());
  std::vector<int> awake;
  const auto wake = [&](int state) {
    if (!is_awake[state]) awake.push_back(state);
    is_awake[state] = true;
  };
  for (int i = 0; i < matrix.rows(); ++i) {
    if (at.state[i] != 0 || at.rates[at.system.guards.pivots[i].row] != 0) wake(i);
  }
  for (std::size_t next = 0; next < awake.size(); ++next) {
    for (int i = 0; i < matrix.rows(); ++i) {
      if (matrix(i, awake[next]) != 0) wake(i);
    }
  }
  return awake;
}

// Osborne's scaling, so that rounding does not depend on the units of the states.
void balance(MatrixXd& matrix) {
  constexpr int kSweeps = 8;
  for (int sweep = 0; sweep < kSweeps; ++sweep) {
    for (int i = 0; i < matrix.rows(); ++i) {
      const double diagonal = std::exchange(matrix(i, i), 0);
      const double column = matrix.col(i).lpNorm<1>();
      const double row = matrix.row(i).lpNorm<1>();
      // A state that feeds no other, or that none feeds, has its diagonal entry as an eigenvalue.
      const bool is_apart = column == 0 || row == 0;
      matrix.col(i) *= is_apart ? 0 : std::sqrt(row / column);
      matrix.row(i) *= is_apart ? 0 : std::sqrt(column / row);
      matrix(i, i) = diagonal;
    }
  }
}

}  // namespace

std::complex<double> fastest_growth(const Linearization& at, double direction) {
  if (at.system.size() > kMostStates || is_plainly_stable(at, direction)) return 0;
  const MatrixXd whole = direction * state_matrix(at);
  const std::vector<int> awake = awake_states(at, whole);
  MatrixXd matrix = whole(awake, awake);
  if (awake.empty() || !matrix.allFinite()) return 0;
  balance(matrix);
  method::Matrix rows(awake.size());
  for (int i = 0; i < matrix.rows(); ++i)
    rows[i].assign(matrix.row(i).begin(), matrix.row(i).end());
  std::complex<double> fastest = 0;
  for (const std::complex<double> each : method::eigenvalues(rows))
    fastest = each.real() > fastest.real() ? each : fastest;
  return fastest.real() > kRounding * matrix.norm() ? fastest : 0;
}

std::vector<double> remaining_move(const Linearization& at, double time) {
  const model::System& system = at.system;
  LinearSolver solver(system.size(), at.jacobian.size() + system.size(), nullptr,
                      system.shared_terms);
  for (int i = 0; i < system.bordered_size() && !system.has_mass_matrix; ++i)
    solver.add(i, i, i < system.size() ? 1 / time : 1);
  for (std::size_t k = 0; k < at.mass.size(); ++k)
    solver.add(system.mass[k].row, system.mass[k].column, at.mass[k] / time);
  for (std::size_t k = 0; k < at.jacobian.size(); ++k)
    solver.add(system.jacobian[k].row, system.jacobian[k].column, -at.jacobian[k]);
  solver.factorize();
  Vector move = Eigen::Map<const Vector>(at.rates.data(), system.size());
  solver.solve(move);
  return {move.begin(), move.end()};
}

}  // namespace stiffsweep::backends::reference
