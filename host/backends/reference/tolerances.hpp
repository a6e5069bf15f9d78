#pragma once

#include <algorithm>

#include "host/backends/reference/reference_engine.hpp"
#include "host/backends/reference/stepper.hpp"

namespace stiffsweep::backends::reference {

// Keeps each default atol in step with its state's own scale, by the rules of docs/accuracy.md.
class Tolerances {
 public:
  Tolerances(const Problem& problem, Equations& equations)
      : problem_(problem),
        equations_(equations),
        atol_(equations.atol()),
        pivots_(equations.system().graph, pivot_roots(equations.system())),
        can_regrow_(equations.size()) {
    const model::System& system = equations.system();
    for (const model::JacobianEntry& entry : system.jacobian) {
      const bool may_vary = !system.graph.is_level(entry.value) || entry.column >= system.size();
      if (entry.row < system.size() && may_vary && !system.has_mass_matrix)
        can_regrow_[entry.row] = problem.scrutiny.follows_troughs;
    }
  }

  void start(int pass) {
    is_first_pass_ = pass == 0;
    has_shown_error_ = false;
    for (Vector* each : {&peak_, &worst_, &fall_, &swing_}) each->setZero(equations_.size());
    for (Vector* each : {&lowest_, &bottom_, &sunk_to_, &trough_})
      each->setConstant(equations_.size(), kInfinity);
    highest_ = -lowest_;
    std::fill(equations_.is_in_trough().begin(), equations_.is_in_trough().end(), false);
  }

  // At the start and after each event.
  void measure(const Vector& y) {
    if (!is_first_pass_) return;
    // A state that has been no more than its own errors has no known size.
    const Vector largest = peak_.max(y.abs());
    const Vector sizes = (largest > 100 * worst_).select(largest, 0);
    const std::vector<double> atol = scaled_atol(problem_, span_of(sizes));
    atol_ = Eigen::Map<const Vector>(atol.data(), sizes.size());
  }

  void note(const Vector& y) {
    constexpr double kSunk = 1e-6;
    constexpr double kRegrown = 1e3;
    peak_ = peak_.max(y.abs());
    lowest_ = lowest_.min(y);
    highest_ = highest_.max(y);
    // The largest fall so far, and the largest rise that has come after as large a fall.
    const auto falls_further = highest_ - y > fall_;
    bottom_ = falls_further.select(y, bottom_.min(y));
    fall_ = fall_.max(highest_ - y);
    swing_ = swing_.max(fall_.min(y - bottom_));
    for (int i = 0; i < y.size(); ++i) {
      if (!can_regrow_[i]) continue;
      // One that has changed its sign may be nothing but rounding.
      const bool has_sunk =
          std::abs(y[i]) < kSunk * peak_[i] && (lowest_[i] >= 0 || highest_[i] <= 0);
      equations_.is_in_trough()[i] = has_sunk && y[i] != 0;
      if (has_sunk && y[i] != 0) sunk_to_[i] = std::min(sunk_to_[i], std::abs(y[i]));
      if (std::abs(y[i]) > kRegrown * sunk_to_[i]) trough_[i] = sunk_to_[i];
    }
  }
  // A step `is_seen` in the output.
  void note_error(const Vector& error, bool is_seen) {
    worst_ = worst_.max(error.abs());
    has_shown_error_ =
        has_shown_error_ || (is_seen && (error.abs() > allowed_share() * peak_).any());
  }

  // How far off a state may be, by all the errors so far.
  double uncertainty(int i, double y) const {
    return 10 * (std::max(atol_[i], worst_[i]) + problem_.rtol * std::max(std::abs(y), peak_[i]));
  }

  // A change that would be within the tolerance even if the guess of the scale were far off.
  double negligible(int i, double y) const {
    const double own = std::clamp(problem_.atol[i] * peak_[i], kFarOff * atol_[i], atol_[i]);
    return problem_.rtol * std::abs(y) + (follows_scale(i) ? own : atol_[i]);
  }

  // A state that falls towards a pole must be resolved on the scale of what is left of it.
  void approach_barrier(const Step& step) {
    for (int i = 0; i < step.y.size(); ++i) {
      if (follows_scale(i) && step.y_new[i] / step.y[i] < 0.5 && step.y[i] != 0)
        atol_[i] = std::clamp(1e-4 * std::abs(step.y[i]), kTiny, std::max(atol_[i], kTiny));
    }
  }

  // At the end: whether a guess has let errors through. Then the next pass has the true scales.
  bool tighten(const Step& step) {
    const Vector scales = peak_.max(Scaling::kLeast);
    Vector errors = Vector::Zero(scales.size());
    for (int i = 0; i < scales.size(); ++i) {
      if (follows_scale(i) && worst_[i] > allowed_share() * scales[i]) errors[i] = worst_[i];
    }
    const bool was_loose = (errors > 0).any() && (has_shown_error_ || would_last(step, errors));
    for (int i = 0; i < scales.size() && was_loose; ++i) {
      if (follows_scale(i) && peak_[i] > 0)
        atol_[i] = std::min(atol_[i], problem_.atol[i] * scales[i]);
    }
    return was_loose;
  }

  // Where the rounding of a state's rate explains the error that limits the step, its atol rises.
  void rise_above_noise(const Step& step) {
    constexpr double kHeadroom = 1000;
    constexpr double kAmplification = 300;
    const int size = equations_.size();
    const double h = std::abs(step.length);
    const Vector shift = 2 * kEpsilon * step.y.abs() + step.y.abs().min(1e-4 * atol_);
    Vector moved_rates;
    equations_.rates(step.t * (1 + 4 * kEpsilon),
                     step.y + shift * 3 * Vector::LinSpaced(size, 1, size).square().sin(),
                     moved_rates);
    Vector pivots;
    equations_.evaluate(pivots_, step.t, step.y, 2 * std::size_t(size), pivots);
    for (int i = 0; i < size; ++i) {
      const int row = equations_.system().guards.pivots[i].row;
      const double noise = std::abs(moved_rates[row] - step.f[row]);
      const double damping = std::abs(pivots[i]);
      const double inertia = std::abs(pivots[size + i]) / h;
      const double error = step.error.size() == size ? std::abs(step.error[i]) : 0;
      const double ceiling = problem_.atol[i] * problem_.scrutiny.atol_ratio;
      const double level = std::min(ceiling, noise / (inertia / kHeadroom + damping / 10));
      // An algebraic state feels the noise at once, and keeps none of it.
      if (inertia == 0 && follows_scale(i) && peak_[i] > 0) {
        const double scale =
            std::min(peak_[i], problem_.scaling.largest) * problem_.scaling.shares[i];
        atol_[i] = std::max(level, problem_.atol[i] * scale);
        continue;
      }
      if (!(error > 0.01 * equations_.tolerance(i, std::abs(step.y[i])) &&
            error * (inertia + damping) < kAmplification * noise)) {
        continue;
      }
      atol_[i] = std::max(atol_[i], level);
      if (follows_scale(i)) peak_[i] = std::max(peak_[i], atol_[i] / problem_.atol[i]);
      equations_.is_in_trough()[i] = false;
    }
  }

  Extent extent(const Vector& y) const {
    const auto copy = [](const auto& values) { return std::vector(values.begin(), values.end()); };
    const Vector sizes = highest_.max(-lowest_).max(y.abs());
    return {copy(equations_.parameters()),
            equations_.variables(),
            copy(y),
            copy(sizes),
            copy(swing_),
            copy(trough_)};
  }

 private:
  static constexpr double kFarOff = 1e-24;

  static std::vector<model::Expr> pivot_roots(const model::System& system) {
    std::vector<model::Expr> roots = roots_of(system.guards.pivots, &model::Pivot::slope);
    for (const model::Pivot& pivot : system.guards.pivots) roots.push_back(pivot.mass);
    return roots;
  }

  // Of a state's peak. The norm lets one of n states have the square root of n tolerances.
  double allowed_share() const {
    return std::max(10.0, 2 * std::sqrt(equations_.size())) * problem_.rtol;
  }

  // A radical at its quasi-steady level forgets an error at once.
  bool would_last(const Step& step, const Vector& errors) {
    constexpr double kManyDecays = 1e3;
    if (equations_.system().has_mass_matrix) return true;
    Vector moved_rates;
    equations_.rates(step.t, step.y + errors, moved_rates);
    const Vector decays = (step.f - moved_rates) / errors * (step.t - problem_.t_start);
    return (errors > 0 && !(decays > kManyDecays)).any();
  }

  bool follows_scale(int i) const { return problem_.scaling.shares[i] != 0; }

  const Problem& problem_;
  Equations& equations_;
  Vector& atol_;
  model::Evaluator pivots_;
  std::vector<bool> can_regrow_;
  bool is_first_pass_ = true;
  bool has_shown_error_ = false;
  Vector peak_;
  Vector worst_;  // local error
  Vector lowest_;
  Vector highest_;
  Vector fall_;
  Vector bottom_;  // since that fall
  Vector swing_;
  Vector sunk_to_;
  Vector trough_;
};

}  // namespace stiffsweep::backends::reference
