#pragma once

#include "kernels/lanes/native_simd.hpp"

// Neuron models spend most of their time here. SLEEF's is as good, but around each call of it every
// register must be saved, and calls cannot overlap. Ours is within 2 units in the last place, and
// may give 0 below 4e-308. It takes float64 lanes, and each step of it all their registers in turn.
namespace stiffsweep::kernels {

inline constexpr double kLog2E = 1.4426950408889634;
inline constexpr double kLn2High = 0x1.62e42fef00000p-1;
inline constexpr double kLn2Low = 7.440617110012397e-11;

#if SS_REGISTER_BYTES == 64

// 2^(j/16). A table that fits two registers halves the degree of the series.
inline constexpr native::F64 kPowersOfTwo[] = {
    {0x1.0000000000000p+0, 0x1.0b5586cf9890fp+0, 0x1.172b83c7d517bp+0, 0x1.2387a6e756238p+0,
     0x1.306fe0a31b715p+0, 0x1.3dea64c123422p+0, 0x1.4bfdad5362a27p+0, 0x1.5ab07dd485429p+0},
    {0x1.6a09e667f3bcdp+0, 0x1.7a11473eb0187p+0, 0x1.8ace5422aa0dbp+0, 0x1.9c49182a3f090p+0,
     0x1.ae89f995ad3adp+0, 0x1.c199bdd85529cp+0, 0x1.d5818dcfba487p+0, 0x1.ea4afa2a490dap+0}};

template <class Real>
SS_MATH_FUNCTION Real exponential(Real x) {
  // Adding this rounds to a multiple k of 1/16, and leaves the sixteenths in the lowest bits.
  constexpr double kRounder = 0x1.8p48;
  // (e^r - 1 - r) / r^2, interpolated at the Chebyshev points of |r| <= ln(2) / 32.
  constexpr double kSeries[] = {0.5, 0.16666666665296223, 0.04166666666495361, 0.008333449934107185,
                                0.0013889034639667848};
  x = min(710, max(-750, x));
  const Real rounded = mad(x, kLog2E, kRounder);
  const Real k = rounded - kRounder;
  const Real r = mad(k, -kLn2Low, mad(k, -kLn2High, x));
  const Real square = r * r;
  const Real series = mad(mad(square, kSeries[4], mad(r, kSeries[3], kSeries[2])), square,
                          mad(r, kSeries[1], kSeries[0]));
  const Real power = rounded.map_bits([](auto bits) SS_INLINE_LAMBDA {
    return native::look_up(kPowersOfTwo[0], kPowersOfTwo[1], bits);
  });
  return scale_by_power_of_two(mad(mad(series, square, r), power, power), k);
}

#else

template <class Real>
SS_MATH_FUNCTION Real exponential(Real x) {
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

#endif

}  // namespace stiffsweep::kernels
