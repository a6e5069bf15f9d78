#pragma once

#include "kernels/lanes/lanes.hpp"

// The functions of a model that no maths library has in the form that we need.
namespace stiffsweep::kernels {

template <class Real>
SS_INLINE Real sign(Real x) {
  return select(x > 0, 1, select(x < 0, -1, x));
}

template <class Real>
SS_INLINE Real finite_or_zero(Real x) {
  return select(is_finite(x), x, 0);
}

template <class Real>
SS_INLINE Real mod(Real a, Real b) {
  const Real rest = fmod(a, b);
  return select(rest < 0, rest + b, rest);
}

// (exp(x) - 1) / x, by its Taylor series where that would cancel. It is quicker than expm1().
template <class Real>
SS_INLINE Real exprel(Real x) {
  constexpr double kSeriesReach = 0.125;
  constexpr double kSeries[] = {1.0 / 3628800, 1.0 / 362880, 1.0 / 40320, 1.0 / 5040, 1.0 / 720,
                                1.0 / 120,     1.0 / 24,     1.0 / 6,     0.5,        1};
  Real series = kSeries[0];
  SS_UNROLL
  for (int i = 1; i < 10; ++i) series = mad(series, x, kSeries[i]);
  return select(abs(x) < kSeriesReach, series, (exp(x) - 1) / min(1e30, x));
}

// For an exponent that is fixed in a trajectory. A Hill coefficient is mostly a small whole number,
// and then products are many times quicker than pow.
template <class Real>
SS_INLINE Real pow_of_parameter(Real base, Real exponent) {
  Real product = 1;
  Real rest = exponent;
  const Real square = base * base;
  const Real factors[] = {base, square, square * square};
  SS_UNROLL
  for (int bit = 2; bit >= 0; --bit) {
    const auto is_set = rest >= (1 << bit);
    product = select(is_set, product * factors[bit], product);
    rest = select(is_set, rest - (1 << bit), rest);
  }
  return any(rest != 0) ? select(rest == 0, product, pow(base, exponent)) : product;
}

// a / b to within a rounding, for |b| < 1e307, without the divider where that is slow.
template <class Real>
SS_INLINE Real divide_by_products(Real a, Real b) {
  if constexpr (!native::kHasCloseReciprocal<typename Real::Number>) {
    return a / b;
  } else {
    const Real guess = close_reciprocal(b);
    const Real inverse = mad(guess, mad(-b, guess, 1), guess);
    const Real first = a * inverse;
    const Real result = mad(mad(-b, first, a), inverse, first);
    // The corrections fail on 0 and infinity, for which the guess is exact.
    return select(is_nan(result), a * guess, result);
  }
}

struct DataTable {
  const double* values;
  int size;
};

template <class Real>
SS_INLINE Real lookup(DataTable table, Real position) {
  Real result = position;
  const Real clamped = min(max(position, 0), table.size - 1);
  for (const int lane : ~is_nan(position))
    result.set(lane, table.values[static_cast<int>(clamped[lane])]);
  return result;
}

// How many entries are not above x.
template <class Real>
SS_INLINE Real search(DataTable table, Real x) {
  Real result = x;
  for (const int lane : ~is_nan(x)) {
    int low = 0;
    for (int high = table.size; low < high;) {
      const int middle = (low + high) / 2;
      if (table.values[middle] <= x[lane]) {
        low = middle + 1;
      } else {
        high = middle;
      }
    }
    result.set(lane, low);
  }
  return result;
}

// By reflection to x >= 1/2, recurrence to x >= 10, and the asymptotic series.
template <class Real>
SS_OUTLINE Real digamma(Real x) {
  constexpr double kPi = 3.141592653589793;
  constexpr double kSeries[] = {1.0 / 12,  -691.0 / 32760, 1.0 / 132, -1.0 / 240,
                                1.0 / 252, -1.0 / 120,     1.0 / 12};
  const auto reflected = x < 0.5;
  Real sum = select(reflected, -kPi / tan(kPi * (x - floor(x))), 0);
  x = select(reflected, 1 - x, x);
  for (int shift = 0; shift < 10; ++shift) {
    sum = sum - 1 / x;
    x = x + 1;
  }
  const Real inverse_square = 1 / (x * x);
  Real tail = 0;
  for (const double coefficient : kSeries) tail = (tail + coefficient) * inverse_square;
  return sum + log(x) - 0.5 / x - tail;
}

// All terms of the power series have one sign, so it is accurate until the result overflows.
SS_INLINE double bessel_i_series(int order, double x) {
  constexpr int kMaxTerms = 2000;
  double term = 1;
  for (int k = 1; k <= order; ++k) term *= x / 2 / k;
  double sum = term;
  for (int k = 1; k < kMaxTerms && sum + term != sum; ++k) {
    term *= x * x / 4 / k / (k + order);
    sum += term;
  }
  return sum;
}

enum class Bessel { kJ, kY, kI };

template <Bessel kKind, class Real>
SS_OUTLINE Real bessel(Real order, Real x) {
  constexpr double kMaxOrder = 1000;
  Real result = not_a_number();
  for (const int lane : abs(order) <= kMaxOrder) {
    const int signed_order = static_cast<int>(order[lane]);
    const int n = signed_order < 0 ? -signed_order : signed_order;
    // CUDA's functions give NaN for a negative order.
    const double flip = signed_order < 0 && n % 2 != 0 ? -1 : 1;
    if constexpr (kKind == Bessel::kJ) result.set(lane, flip * native::bessel_j(n, x[lane]));
    if constexpr (kKind == Bessel::kY) result.set(lane, flip * native::bessel_y(n, x[lane]));
    if constexpr (kKind == Bessel::kI) result.set(lane, bessel_i_series(n, x[lane]));
  }
  return result;
}

template <class Real>
SS_INLINE Real bessel_j(Real order, Real x) {
  return bessel<Bessel::kJ>(order, x);
}
template <class Real>
SS_INLINE Real bessel_y(Real order, Real x) {
  return bessel<Bessel::kY>(order, x);
}
template <class Real>
SS_INLINE Real bessel_i(Real order, Real x) {
  return bessel<Bessel::kI>(order, x);
}

}  // namespace stiffsweep::kernels
