#pragma once

#include "host/backends/reference/tolerances.hpp"

namespace stiffsweep::backends::reference {

// Evaluates model::Guards.
class StepGuards {
 public:
  StepGuards(Equations& equations, const Tolerances& tolerances)
      : equations_(equations),
        tolerances_(tolerances),
        guards_(equations.system().guards),
        watches_steps_(guards_.watches_steps(graph())),
        conditions_(graph(), std::array{guards_.is_forbidden, guards_.skips_window,
                                        guards_.outruns_forcing}),
        misses_forcing_(graph(), std::array{guards_.misses_forcing}),
        decay_rates_(graph(), roots_of(guards_.decay_rates, &model::DecayRate::value)),
        masses_(graph(), roots_of(guards_.pivots, &model::Pivot::mass)) {}

  bool forbids(double t, double t_new, const Vector& y, const Vector& y_new) {
    if (!watches_steps_) return false;
    ends_.resize(model::Guards::kValuesPerState * std::ssize(guards_.states));
    double* value = ends_.data();
    for (const int i : guards_.states) {
      for (const double each : {y[i], y_new[i], tolerances_.uncertainty(i, y_new[i]),
                                tolerances_.negligible(i, y_new[i])}) {
        *value++ = each;
      }
    }
    conditions_.set_end_time(t_new);
    equations_.evaluate(conditions_, t, ends_, 3, holds_);
    return holds_[0] != 0;
  }

  // Of the step that forbids() has seen last.
  bool skips_something(double t, double t_new) {
    if (!watches_steps_) return false;
    if (holds_[1] != 0 || holds_[2] == 0) return holds_[1] != 0;
    misses_forcing_.set_end_time(t_new);
    equations_.evaluate(misses_forcing_, t, ends_, 1, holds_);
    return holds_[0] != 0;
  }

  // Whether a fast decay rate has faded within the step, and its state has not followed. The
  // Jacobian of the start then hides the error.
  bool has_left_a_state_behind(const Step& step) {
    constexpr double kKeptShare = 0.25;
    constexpr double kFast = 3.5;
    const std::size_t count = guards_.decay_rates.size();
    if (count == 0) return false;
    equations_.evaluate(decay_rates_, step.t, step.y, count, before_);
    equations_.evaluate(decay_rates_, step.t + step.length, step.y_new, count, after_);
    equations_.evaluate(masses_, step.t, step.y, guards_.pivots.size(), inertia_);
    inertia_ = (inertia_ / step.length).abs();
    slope_ = (step.y_new - step.y) / step.length;
    equations_.multiply_by_mass(slope_);
    for (int k = 0; k < before_.size(); ++k) {
      const int i = guards_.decay_rates[k].state;
      const double left = before_[k] < 0 ? -after_[k] : after_[k];
      if (!(kKeptShare * std::abs(before_[k]) - left > kFast * inertia_[i])) continue;
      const int row = guards_.pivots[i].row;
      const double lag = std::abs(step.f_new[row] - slope_[row]) / (inertia_[i] + std::abs(left));
      if (lag > tolerances_.negligible(i, std::max(std::abs(step.y[i]), std::abs(step.y_new[i]))))
        return true;
    }
    return false;
  }

 private:
  const model::Graph& graph() const { return equations_.system().graph; }

  Equations& equations_;
  const Tolerances& tolerances_;
  const model::Guards& guards_;
  bool watches_steps_;
  model::Evaluator conditions_;
  model::Evaluator misses_forcing_;
  model::Evaluator decay_rates_;
  model::Evaluator masses_;
  Vector ends_;
  Vector holds_;
  Vector before_;
  Vector after_;
  Vector inertia_;
  Vector slope_;
};

}  // namespace stiffsweep::backends::reference
