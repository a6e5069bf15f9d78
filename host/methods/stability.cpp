#include "host/methods/stability.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numbers>

#include "stiffsweep/sweep.hpp"

namespace stiffsweep::method {
namespace {

constexpr double kNearest = 1e-3;
constexpr double kFarthest = 1e6;
// A symmetric method has a modulus of exactly 1 on the imaginary axis, but for rounding.
constexpr double kRounding = 1e-7;
constexpr double kRightAngle = 90;
constexpr double kDegree = std::numbers::pi / 180;

// An unstable island surrounds a pole, so the samples include every known pole. The real axis is
// also sampled to a part in 10,000, for the poles of the non-linear formulas.
constexpr std::size_t kRealSamples = 200'000;
constexpr std::size_t kCircles = 600;
constexpr std::size_t kCirclesNearTheWorst = 100;
constexpr std::size_t kAngles = 181;

bool is_stable(const StabilityFunction& function, Complex z) {
  return std::abs(function(z)) <= 1 + kRounding;
}

// The point between a and b where the answer of `test` changes.
template <class Test>
double bisect(double a, double b, Test test) {
  const bool at_a = test(a);
  for (int i = 0; i < 40; ++i) {
    const double middle = (a + b) / 2;
    (test(middle) == at_a ? a : b) = middle;
  }
  return (a + b) / 2;
}

std::vector<double> radii_with_poles(const StabilityFunction& function, std::size_t count) {
  std::vector<double> radii = logspace(kNearest, kFarthest, count);
  for (const Complex pole : function.poles) {
    // Just beside the pole, where the formula is finite.
    if (pole.real() < 0) radii.push_back(std::abs(pole) * (1 + 1e-12));
  }
  std::ranges::sort(radii);
  return radii;
}

// How far a circle is stable from the negative real axis on, in degrees.
double stable_arc(const StabilityFunction& function, double radius,
                  const std::vector<double>& angles) {
  const auto test = [&](double angle) {
    return is_stable(function, -std::polar(radius, angle * kDegree));
  };
  for (std::size_t i = 1; i < angles.size(); ++i) {
    if (!test(angles[i])) return bisect(angles[i - 1], angles[i], test);
  }
  return kRightAngle;
}

double sector_angle(const StabilityFunction& function, const std::vector<Interval>& intervals) {
  std::vector<double> angles = linspace(0, kRightAngle, kAngles);
  for (const Complex pole : function.poles) {
    if (pole.real() < 0 && pole.imag() < 0) angles.push_back(std::arg(-pole) / kDegree);
  }
  std::ranges::sort(angles);

  double narrowest = kRightAngle;
  double worst_radius = 1;
  const auto search = [&](const std::vector<double>& radii) {
    for (const double radius : radii) {
      const bool misses_islands = std::ranges::any_of(intervals, [&](const Interval& interval) {
        return -radius > 0.99 * interval.left && -radius < 1.01 * interval.right;
      });
      const double arc = misses_islands ? stable_arc(function, radius, angles) : kRightAngle;
      if (arc >= narrowest) continue;
      narrowest = arc;
      worst_radius = radius;
    }
  };
  search(radii_with_poles(function, kCircles));
  const double spacing = std::pow(kFarthest / kNearest, 1.0 / (kCircles - 1));
  search(logspace(worst_radius / spacing, worst_radius * spacing, kCirclesNearTheWorst));
  return narrowest;
}

double limit_at_infinity(const StabilityFunction& function) {
  const double near = function(-kFarthest).real();
  const double far = function(-2 * kFarthest).real();
  if (std::abs(far) > 1.5 * std::max(std::abs(near), 1.0)) return HUGE_VAL;
  const double limit = 2 * far - near;  // removes the term in 1/z
  return std::abs(limit) < kRounding ? 0 : limit;
}

}  // namespace

std::vector<Interval> stable_intervals(const StabilityFunction& function) {
  const auto test = [&](double x) { return is_stable(function, x); };
  std::vector<Interval> intervals{{-HUGE_VAL, 0}};
  double previous = 0;
  for (const double radius : radii_with_poles(function, kRealSamples)) {
    const bool was_stable = std::isinf(intervals.back().left);
    if (test(-radius) != was_stable) {
      const double edge = bisect(previous, -radius, test);
      if (was_stable) {
        intervals.back().left = edge;
      } else {
        intervals.push_back({-HUGE_VAL, edge});
      }
    }
    previous = -radius;
  }
  return intervals;
}

StabilityFigures measure_stability(const StabilityFunction& function) {
  StabilityFigures figures{stable_intervals(function), std::nullopt, limit_at_infinity(function)};
  if (std::isinf(figures.intervals.back().left)) {
    figures.angle = sector_angle(function, figures.intervals);
  }
  return figures;
}

std::string StabilityFigures::summary() const {
  if (!angle) return fmt::format("real ({:.2f}, 0)", intervals.front().left);
  if (intervals.size() > 1) return fmt::format("A({:.1f}) with a gap", *angle);
  if (*angle < kRightAngle) return fmt::format("A({:.1f})", *angle);
  return at_infinity == 0 ? "L-stable" : "A-stable";
}

}  // namespace stiffsweep::method
