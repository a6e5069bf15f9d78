#pragma once

#include <algorithm>
#include <optional>

#include "host/backends/reference/scanner.hpp"
#include "host/backends/reference/stepper.hpp"

namespace stiffsweep::backends::reference {

// Finds where event functions turn negative, and notices when that happens too often to follow.
class Crossings {
 public:
  Crossings(const Problem& problem, const Equations& equations)
      : problem_(problem),
        equations_(equations),
        count_(static_cast<int>(problem.system->hybrid.event_functions.size())),
        event_functions_(problem.system->graph, problem.system->hybrid.event_functions),
        scanner_([this](double t, const Vector& y, Vector& values) {
          equations_.evaluate(event_functions_, t, y, count_, values);
        }) {}

  void start() {
    history_ = {};
    heights_.setZero(count_);
  }

  bool has_event_functions() const { return count_ > 0; }

  // The first time at which an event function is negative.
  std::optional<double> find_first(const Path& path, double from, double to) {
    if (!has_event_functions()) return std::nullopt;
    std::optional<double> found;
    scanner_.scan(path, from, to, [&](const Scanner::Piece& piece) {
      if (piece.can_split && !is_plain(path, piece)) return Scanner::Verdict::kSplit;
      found = search(path, piece);
      return found ? Scanner::Verdict::kStop : Scanner::Verdict::kGoOn;
    });

    return found;
  }

  // A crossing is close to the last in time, or because its event function has not left the noise
  // since.
  void note_crossing(const Path& path, double on_path) {
    const double t = path.origin + on_path;
    const Vector& values = scanner_.values_at(path, on_path);
    int event_function = 0;
    while (event_function + 1 < count_ && !(values[event_function] < 0)) ++event_function;
    const double gap = std::abs(t - history_.time);
    const double scale = std::max(std::abs(t), std::abs(t - problem_.t_start));
    const bool is_soon = gap <= kCloseTime * scale;
    const bool is_low =
        heights_[event_function] <= kCloseHeight * scanner_.noise_at(path, on_path)[event_function];
    history_ = {.time = t,
                .event_function = event_function,
                .gap = is_soon || std::isnan(gap) ? history_.gap : gap,
                .close_in_a_row = is_soon || is_low ? history_.close_in_a_row + 1 : 0};
    heights_[event_function] = 0;
  }

  bool are_piling_up() const { return history_.close_in_a_row > 4 + 2 * count_; }

  // A flight after a bounce can be far shorter than the dense output of a long step resolves.
  double longest_next_step(double t) const {
    return t == history_.time ? std::ldexp(history_.gap, -2 * history_.close_in_a_row) : kInfinity;
  }

  // Notes whether the event has sent the state straight back to the boundary that it crossed.
  void note_event(const Step& step, const Vector& incoming) {
    if (problem_.system->has_mass_matrix) return;  // the rates are then not the state's slope
    const double glance = kGlance * (step.t - problem_.t_start);
    const auto value_after = [&](double time, const Vector& slope) {
      equations_.evaluate(event_functions_, step.t + time, step.y + time * slope, count_, values_);
      return values_[history_.event_function];
    };
    const double depth = value_after(0, step.f);
    if (value_after(glance, incoming) > 2 * depth && value_after(glance, step.f) < depth) {
      history_.rebound_depth = depth;
    }
  }
  void forget_rebound() { history_.rebound_depth = kInfinity; }
  // The bounce was lower than rounding, so the state would sink through the boundary unnoticed.
  bool has_missed_rebound() const {
    return has_event_functions() && heights_[history_.event_function] > 4 * history_.rebound_depth;
  }

 private:
  static constexpr double kResolved = 1e-3;  // a series' error, as a share of its swing
  static constexpr double kCloseTime = 1e-10;
  static constexpr double kCloseHeight = 10;  // times the noise
  static constexpr double kGlance = 1e-6;     // of the time so far

  struct History {
    double time = kNaN;  // of the last crossing
    int event_function = 0;
    double gap = kInfinity;  // between the last two that were not close
    int close_in_a_row = 0;
    double rebound_depth = kInfinity;
  };

  // Whether the samples show every sign change.
  bool is_plain(const Path& path, const Scanner::Piece& piece) {
    Vector noise;
    for (int i = 0; i < count_; ++i) {
      const Series& series = piece.series[i];
      const bool is_clear = series.coefficients[0] > series.swing() + 4 * series.error();
      const bool is_resolved = series.error() <= kResolved * series.swing();
      if ((is_resolved && (is_clear || series.is_monotone())) || series.has_no_finite_sample())
        continue;
      if (series.error() <= 16 * kEpsilon * series.coefficients[0] && is_clear) continue;
      if (noise.size() == 0) noise = scanner_.noise_at(path, piece.time_at(0));
      const bool is_noise = (is_clear ? series.error() : series.swing()) <= noise[i];
      if (!is_noise) return false;
    }
    return true;
  }

  std::optional<double> search(const Path& path, const Scanner::Piece& piece) {
    for (int j = 1; j <= Series::kDegree; ++j) {
      const auto is_negative = [j](const Series& series) { return series.samples[j] < 0; };
      if (std::any_of(piece.series.begin(), piece.series.end(), is_negative)) {
        const double width = std::abs(piece.to - piece.from) * kEpsilon * kEpsilon;
        return bisect(piece.time_of_sample(j - 1), piece.time_of_sample(j), width,
                      [&](double t) { return (scanner_.values_at(path, t) < 0).any(); });
      }
      for (int i = 0; i < count_; ++i)
        heights_[i] = std::max(heights_[i], piece.series[i].samples[j]);
    }
    return std::nullopt;
  }

  const Problem& problem_;
  const Equations& equations_;
  int count_;
  model::Evaluator event_functions_;
  Scanner scanner_;
  History history_;
  Vector heights_;  // the most that each event function has reached since it last crossed
  Vector values_;
};

}  // namespace stiffsweep::backends::reference
