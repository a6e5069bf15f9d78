#pragma once

#include "kernels/config.hpp"
#include "kernels/lanes/functions.hpp"
#include "kernels/lanes/native_common.hpp"

#define SS_LANE_TAG

// The primitives of a lane type for a GPU thread, whose register is one number.
// native_simd.hpp has the same names for the CPU.
namespace stiffsweep::kernels::native {

template <class T>
using Register = T;
template <class T>
using BitRegister = typename Limits<T>::Bits;
template <class T>
inline constexpr int kWidth = 1;

template <class T>
SS_INLINE T broadcast(T x) {
  return x;
}
template <class T>
SS_INLINE unsigned less(T a, T b) {
  return a < b ? 1 : 0;
}
template <class T>
SS_INLINE unsigned less_equal(T a, T b) {
  return a <= b ? 1 : 0;
}
template <class T>
SS_INLINE unsigned equal(T a, T b) {
  return a == b ? 1 : 0;
}
template <class T>
SS_INLINE T select(unsigned bits, T a, T b) {
  return bits != 0 ? a : b;
}

template <class T>
inline constexpr bool kHasCloseReciprocal = false;

SS_INLINE double fma(double a, double b, double c) { return ::fma(a, b, c); }
SS_INLINE float fma(float a, float b, float c) { return ::fmaf(a, b, c); }
SS_INLINE double abs(double x) { return ::fabs(x); }
SS_INLINE float abs(float x) { return ::fabsf(x); }

#define SS_DEFINE(name, accuracy)                       \
  SS_INLINE double name(double x) { return ::name(x); } \
  SS_INLINE float name(float x) { return ::name##f(x); }
SS_UNARY_FUNCTIONS(SS_DEFINE)
SS_DEFINE(exp, )
SS_DEFINE(log, )
SS_DEFINE(sqrt, )
#undef SS_DEFINE

#define SS_DEFINE(name, accuracy)                                    \
  SS_INLINE double name(double a, double b) { return ::name(a, b); } \
  SS_INLINE float name(float a, float b) { return ::name##f(a, b); }
SS_BINARY_FUNCTIONS(SS_DEFINE)
#undef SS_DEFINE

SS_INLINE double bessel_j(int order, double x) { return ::jn(order, x); }
SS_INLINE double bessel_y(int order, double x) { return ::yn(order, x); }

}  // namespace stiffsweep::kernels::native
