#pragma once

#include "kernels/lanes/native_simd.hpp"

namespace stiffsweep::kernels {

// Neuron models spend most of their time here. SLEEF's is as good, but around each call of it every
// register must be saved, and calls cannot overlap. This one is within 2 units in the last place,
// and gives 0 below 4e-308. It takes float64 lanes, and each step of it all their registers in
// turn.
template <class Real>
SS_MATH_FUNCTION Real exponential(Real x) {
  constexpr double kLog2E = 1.4426950408889634;
  constexpr double kLn2High = 0x1.62e42fef00000p-1;
  constexpr double kLn2Low = 7.440617110012397e-11;
  // Adding this rounds to a whole k, and leaves the biased exponent of 2^(k - 1) in the lowest
  // bits.
  constexpr double kRounder = 0x1.8p52 + Limits<double>::kExponentBias - 1;
  // (e^r - 1 - r) / r^2, interpolated at the Chebyshev points of |r| <= ln(2) / 2.
  constexpr double kSeries[] = {2.510038549551032e-08,  2.7620088445409746e-07,
                                2.7557268459997064e-06, 2.4801521295954376e-05,
                                0.00019841269863053618, 0.0013888888917213717,
                                0.008333333333330062,   0.04166666666662413,
                                0.16666666666666669,    0.5000000000000001};
  x = min(709.9, max(-708.4, x));
  const Real rounded = mad(x, kLog2E, kRounder);
  const Real k = rounded - kRounder;
  const Real r = mad(k, -kLn2Low, mad(k, -kLn2High, x));
  Real twice = 2 * kSeries[0];
  SS_UNROLL
  for (int i = 1; i < 12; ++i) twice = mad(twice, r, i < 10 ? 2 * kSeries[i] : 2);
  return twice * rounded.map_bits([](auto bits) { return bits << Limits<double>::kFractionBits; });
}

}  // namespace stiffsweep::kernels
