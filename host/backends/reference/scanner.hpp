#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <numbers>
#include <utility>
#include <vector>

#include "host/backends/reference/equations.hpp"

namespace stiffsweep::backends::reference {

// The state at a time within the step that is being accepted. Times on it count from an origin, so
// that a step far shorter than a rounding of t can be looked into.
struct Path {
  double origin;
  std::function<void(double t, Vector& y)> state_at;
};

// Samples of one function on a piece of time, and the Chebyshev series through them. The piece runs
// from x = -1 to 1.
struct Series {
  static constexpr int kDegree = 8;
  using Row = std::array<double, kDegree + 1>;

  Row samples{};
  Row coefficients{};

  // T_k at node j.
  static double basis(int k, int j) {
    static const auto kTable = [] {
      std::array<Row, kDegree + 1> table{};
      for (int row = 0; row <= kDegree; ++row) {
        for (int node = 0; node <= kDegree; ++node) {
          table[row][node] = std::cos(std::numbers::pi * row * (kDegree - node) / kDegree);
        }
      }
      return table;
    }();
    return kTable[k][j];
  }

  // It works on differences, so that a constant comes out exactly.
  void fit() {
    const auto weight = [](int i) { return i == 0 || i == kDegree ? 0.5 : 1.0; };
    for (int k = 0; k <= kDegree; ++k) {
      double sum = 0;
      for (int j = 1; j <= kDegree; ++j) sum += weight(j) * basis(k, j) * (samples[j] - samples[0]);
      coefficients[k] = weight(k) * 2 * sum / kDegree;
    }
    coefficients[0] += samples[0];
  }

  // The sum of k^power |c_k| from `first` on. |T_k| is at most 1, and its slope at most k^2.
  double bound(int first, int power = 0) const {
    double sum = 0;
    for (int k = first; k <= kDegree; ++k)
      sum += (power == 0 ? 1 : k * k) * std::abs(coefficients[k]);
    return sum;
  }
  double swing() const { return bound(1); }
  double error() const { return bound(kDegree - 2); }
  bool is_monotone() const { return std::abs(coefficients[1]) >= bound(2, 2); }
  bool has_no_finite_sample() const {
    return std::none_of(samples.begin(), samples.end(), [](double v) { return std::isfinite(v); });
  }

  double mean() const {
    double sum = 0;
    for (int k = 0; k <= kDegree; k += 2) sum += coefficients[k] / (1 - k * k);
    return sum;
  }

  // The slope of T_k is k U_(k-1).
  double slope(double x) const {
    double sum = 0;
    double earlier = 0;
    double u = 1;
    for (int k = 1; k <= kDegree; ++k) {
      sum += k * coefficients[k] * u;
      earlier = std::exchange(u, 2 * x * u - earlier);
    }
    return sum;
  }
};

// Narrows the interval to neighbouring numbers, or to `width`, and returns the end where `holds`.
inline double bisect(double fails_at, double holds_at, double width,
                     const std::function<bool(double)>& holds) {
  while (std::abs(holds_at - fails_at) > width) {
    const double middle = fails_at + (holds_at - fails_at) / 2;
    if (middle == fails_at || middle == holds_at) break;
    (holds(middle) ? holds_at : fails_at) = middle;
  }
  return holds_at;
}

// Cuts a step into pieces on which functions of time and state are simple enough for a purpose,
// however much faster than the state they vary.
class Scanner {
 public:
  using Functions = std::function<void(double t, const Vector& y, Vector& values)>;
  enum class Verdict { kSplit, kGoOn, kStop };

  struct Piece {
    double from = 0;
    double to = 0;
    bool can_split = true;
    std::vector<Series> series;

    double time_at(double x) const { return x >= 1 ? to : from + (to - from) * (x + 1) / 2; }
    double time_of_sample(int j) const { return time_at(Series::basis(1, j)); }
  };

  explicit Scanner(Functions functions) : functions_(std::move(functions)) {}

  const Vector& values_at(const Path& path, double t) {
    path.state_at(t, y_);
    functions_(path.origin + t, y_, values_);
    return values_;
  }

  // How far each function moves when its arguments move by a few hundred roundings.
  Vector noise_at(const Path& path, double t) {
    const Vector exact = values_at(path, t);
    Vector noise = Vector::Zero(exact.size());
    for (int draw = 1; draw <= 3; ++draw) {
      path.state_at(t, y_);
      for (int i = 0; i < y_.size(); ++i)
        y_[i] *= 1 + kWobble * std::sin(draw * (i + 1.0) * (i + 2));
      functions_((path.origin + t) * (1 + draw * kEpsilon), y_, values_);
      noise = noise.max((values_ - exact).abs());
    }
    return noise;
  }

  // Shows the pieces to `judge` in the order of time.
  void scan(const Path& path, double from, double to,
            const std::function<Verdict(const Piece&)>& judge) {
    const double shortest = std::abs(to - from) * kEpsilon * kEpsilon;
    ends_.assign(1, to);
    piece_.from = from;
    for (int count = 0; !ends_.empty(); ++count) {
      piece_.to = ends_.back();
      piece_.can_split =
          count < kMaxPieces && std::abs(piece_.to - piece_.from) >
                                    std::max(shortest, 16 * kEpsilon * std::abs(piece_.to));
      sample(path);
      const Verdict verdict = judge(piece_);
      if (verdict == Verdict::kStop) return;
      if (verdict == Verdict::kSplit) {
        ends_.push_back(piece_.time_at(0));
      } else {
        piece_.from = piece_.to;
        ends_.pop_back();
      }
    }
  }

 private:
  static constexpr double kWobble = 1e-13;
  static constexpr int kMaxPieces = 1'000'000;

  void sample(const Path& path) {
    for (int j = 0; j <= Series::kDegree; ++j) {
      values_at(path, piece_.time_of_sample(j));
      piece_.series.resize(values_.size());
      for (int i = 0; i < values_.size(); ++i) piece_.series[i].samples[j] = values_[i];
    }
    for (Series& series : piece_.series) series.fit();
  }

  Functions functions_;
  Piece piece_;
  std::vector<double> ends_;  // of the pieces to come, the nearest last
  Vector y_;
  Vector values_;
};

}  // namespace stiffsweep::backends::reference
