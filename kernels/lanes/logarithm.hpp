#pragma once

#include "kernels/lanes/exponential.hpp"

namespace stiffsweep::kernels {

// The natural logarithm of float64 lanes, within a unit in the last place, and several times as
// quick as SLEEF's. It follows fdlibm's method: x = 2^k (1 + f), and a series in s = f / (2 + f).
template <class Real>
SS_MATH_FUNCTION Real logarithm(Real x) {
  using L = Limits<double>;
  // (ln((1 + s) / (1 - s)) - 2 s) / s^3 in powers of s^2, interpolated at Chebyshev points.
  constexpr double kSeries[] = {0.14616449685043406, 0.15331721600556042, 0.18182889125261723,
                                0.2222221113479508,  0.28571428625975487, 0.39999999999899505,
                                0.666666666666667};
  [[maybe_unused]] constexpr auto kRootOfHalf = __builtin_bit_cast(L::Bits, 0.7071067811865476);
  [[maybe_unused]] constexpr auto kOne = __builtin_bit_cast(L::Bits, 1.0);
  [[maybe_unused]] constexpr auto kWhole = __builtin_bit_cast(L::Bits, 0x1p52);
  [[maybe_unused]] constexpr L::Bits kFraction = (L::Bits{1} << L::kFractionBits) - 1;
  const Real moved = x.map_bits([](auto bits) { return bits + (kOne - kRootOfHalf); });
  const Real k = moved.map_bits([](auto bits) { return bits >> L::kFractionBits | kWhole; }) -
                 (0x1p52 + L::kExponentBias);
  const Real f = moved.map_bits([](auto bits) { return (bits & kFraction) + kRootOfHalf; }) - 1;
  const Real s = f / (f + 2);
  const Real z = s * s;
  // In pairs, since all else tends to wait for a logarithm.
  const Real z2 = z * z;
  const auto pair = [&](int i) SS_INLINE_LAMBDA { return mad(z, kSeries[i], kSeries[i + 1]); };
  const Real series = mad(mad(z2, kSeries[0], pair(1)), z2 * z2, mad(pair(3), z2, pair(5)));
  const Real half_square = (0.5 * f) * f;
  const Real small = mad(s, mad(series, z, half_square), k * kLn2Low);
  const Real result = mad(k, kLn2High, f - (half_square - small));
  // Subnormal numbers count as 0 while a kernel runs.
  const auto is_usual = (x >= L::kSmallestNormal) & (x < infinity());
  if (!any(~is_usual)) return result;
  return select(is_usual, result, select(x < 0, not_a_number(), select(x < 1, -infinity(), x)));
}

}  // namespace stiffsweep::kernels
