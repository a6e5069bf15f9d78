#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numbers>

#include "stiffsweep/error.hpp"
#include "stiffsweep/sweep.hpp"

namespace stiffsweep {
namespace {

constexpr std::uint64_t kMaxStoredValues = 100'000'000;

// The double nearest to 1e-5 counts as exactly that, so that whole decades come out round.
long double decades(double magnitude) {
  const double whole = std::round(std::log10(magnitude));
  if (std::pow(10.0, whole) == magnitude) return whole;
  return std::log10(static_cast<long double>(magnitude));
}

}  // namespace

Range::Range(Spacing spacing, double first, double last, std::uint64_t count)
    : spacing_(spacing), first_(first), last_(last), count_(count), from_(first), to_(last) {
  if (!std::isfinite(first) || !std::isfinite(last)) {
    throw InputError(fmt::format("the ends of a range must be finite, not {} and {}", first, last));
  }
  if (count == 0) throw InputError("a range needs at least one value");
  if (spacing == Spacing::kLinear) return;
  if (first == 0 || last == 0 || (first < 0) != (last < 0)) {
    throw InputError(fmt::format(
        "a logarithmic range cannot reach or cross 0, as one from {} to {} does", first, last));
  }
  from_ = decades(std::abs(first));
  to_ = decades(std::abs(last));
}

Range Range::linear(double first, double last, std::uint64_t count) {
  return {Spacing::kLinear, first, last, count};
}

Range Range::logarithmic(double first, double last, std::uint64_t count) {
  return {Spacing::kLogarithmic, first, last, count};
}

long double Range::place_of(std::uint64_t index) const {
  return from_ + (to_ - from_) * index / (count_ - 1);
}

double Range::operator[](std::uint64_t index) const {
  if (index == 0) return first_;
  if (index == count_ - 1) return last_;
  long double value = place_of(index);
  if (spacing_ == Spacing::kLogarithmic) value = first_ < 0 ? -exp10l(value) : exp10l(value);
  return std::clamp(static_cast<double>(value), std::min(first_, last_), std::max(first_, last_));
}

// A value is a nearby one, kept as two doubles, times a short series. That has several bits more
// than a double, and where those leave the rounding in doubt, operator[] decides (Ziv, 1991).
void Range::fill(std::uint64_t first, std::span<double> values) const {
  constexpr double kReach = 0x1p-10;
  const auto growth = static_cast<double>((to_ - from_) * std::numbers::ln10_v<long double> /
                                          std::max<std::uint64_t>(count_ - 1, 1));
  const auto [least, most] = std::minmax(first_, last_);
  // The roundings of two places, of two powers, and of the series.
  const auto places =
      static_cast<double>(2 * std::abs(to_ - from_) + std::max(std::abs(from_), std::abs(to_)));
  const double doubt = 0x1p-64 * (2 * std::numbers::ln10 * places + 24);
  const bool is_fine = is_logarithmic() && growth != 0 && std::abs(growth) < kReach / 2 &&
                       std::min(from_, to_) > -280;
  const auto run =
      static_cast<std::size_t>(is_fine ? std::min(kReach / std::abs(growth), 0x1p30) : 0);

  for (std::size_t i = 0; i < values.size();) {
    values[i] = (*this)[first + i];
    const std::size_t start = i++;
    if (run == 0 || i == values.size()) continue;
    const long double anchor = std::copysign(exp10l(place_of(first + start)), first_);
    const auto high = static_cast<double>(anchor);
    const auto low = static_cast<double>(anchor - high);
    for (const std::size_t end = std::min(start + run, values.size() - 1); i < end; ++i) {
      const double x = growth * static_cast<int>(i - start);
      const double rest =
          low +
          high * (x + x * x * (1.0 / 2 + x * (1.0 / 6) + x * x * (1.0 / 24 + x * (1.0 / 120))));
      const double value = high + (rest - doubt * high);
      values[i] = value == high + (rest + doubt * high) ? std::clamp(value, least, most)
                                                        : (*this)[first + i];
    }
  }
}

std::string Range::text() const {
  return fmt::format("{}:{}:{}:{}", is_logarithmic() ? "log" : "lin", first_, last_, count_);
}

std::vector<double> Range::to_vector() const {
  if (count_ > kMaxStoredValues) {
    throw InputError(
        fmt::format("{} values are too many to store; the limit is {}", count_, kMaxStoredValues));
  }
  std::vector<double> values(count_);
  fill(0, values);
  return values;
}

std::vector<double> linspace(double first, double last, std::size_t count) {
  return Range::linear(first, last, count).to_vector();
}

std::vector<double> logspace(double first, double last, std::size_t count) {
  return Range::logarithmic(first, last, count).to_vector();
}

}  // namespace stiffsweep
