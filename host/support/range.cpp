#include <fmt/core.h>

#include <algorithm>
#include <cmath>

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

double Range::operator[](std::uint64_t index) const {
  if (index == 0) return first_;
  if (index == count_ - 1) return last_;
  long double value = from_ + (to_ - from_) * index / (count_ - 1);
  if (spacing_ == Spacing::kLogarithmic) value = first_ < 0 ? -exp10l(value) : exp10l(value);
  return std::clamp(static_cast<double>(value), std::min(first_, last_), std::max(first_, last_));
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
  for (std::size_t i = 0; i < values.size(); ++i) values[i] = (*this)[i];
  return values;
}

std::vector<double> linspace(double first, double last, std::size_t count) {
  return Range::linear(first, last, count).to_vector();
}

std::vector<double> logspace(double first, double last, std::size_t count) {
  return Range::logarithmic(first, last, count).to_vector();
}

}  // namespace stiffsweep
