#pragma once

#include "kernels/lanes/model_math.hpp"

namespace stiffsweep::kernels {

// A value and its slope in one direction: the number type of a hand-written model. It offers what
// stiffsweep::Expression does. Once a model is inlined, `varies` is known to the compiler, which
// then drops the work on every slope that is always 0.
// Where a slope is infinite or undefined it counts as 0, as it does for a model from a file.
template <class Real>
struct Dual {
  Real value;
  Real slope;
  bool varies;

  SS_INLINE Dual(double number = 0) : value(number), slope(0), varies(false) {}
  SS_INLINE explicit Dual(Real fixed) : value(fixed), slope(0), varies(false) {}
  SS_INLINE Dual(Real result, Real change, bool changes)
      : value(result), slope(changes ? change : Real(0)), varies(changes) {}

  SS_INLINE Dual operator+() const { return *this; }
  SS_INLINE Dual operator-() const { return {-value, -slope, varies}; }
  SS_INLINE Dual operator!() const { return truth(value == 0); }
  SS_INLINE Dual& operator+=(const Dual& other) { return *this = *this + other; }
  SS_INLINE Dual& operator-=(const Dual& other) { return *this = *this - other; }
  SS_INLINE Dual& operator*=(const Dual& other) { return *this = *this * other; }
  SS_INLINE Dual& operator/=(const Dual& other) { return *this = *this / other; }

#define SS_BINARY(name, ...) \
  SS_INLINE friend Dual name(const Dual& a, const Dual& b) { return __VA_ARGS__; }
  SS_BINARY(operator+, chain(a.value + b.value, a, 1, b, 1))
  SS_BINARY(operator-, chain(a.value - b.value, a, 1, b, -1))
  SS_BINARY(operator*, chain(a.value* b.value, a, b.value, b, a.value))
  SS_BINARY(operator<, truth(a.value < b.value))
  SS_BINARY(operator<=, truth(a.value <= b.value))
  SS_BINARY(operator>, b < a)
  SS_BINARY(operator>=, b <= a)
  SS_BINARY(operator==, truth(a.value == b.value))
  SS_BINARY(operator!=, truth(a.value != b.value))
  SS_BINARY(operator&, (a * b))
  SS_BINARY(operator|, max(a, b))
  SS_BINARY(operator&&, (a * b))
  SS_BINARY(operator||, max(a, b))
  SS_BINARY(min, choose(a.value < b.value, a, b))
  SS_BINARY(max, choose(b.value < a.value, a, b))
#undef SS_BINARY

  SS_INLINE friend Dual operator/(const Dual& a, const Dual& b) {
    const Real quotient = a.value / b.value;
    const Real inverse = 1 / b.value;
    const Dual result = chain(quotient, a, inverse, b, -quotient * inverse);
    return {quotient, b.varies ? finite_or_zero(result.slope) : result.slope, result.varies};
  }
  SS_INLINE friend Dual select(const Dual& condition, const Dual& a, const Dual& b) {
    return choose(condition.value != 0, a, b);
  }
  SS_INLINE friend Dual atan2(const Dual& a, const Dual& b) {
    const Real scale = inverse_of(mad(a.value, a.value, b.value * b.value));
    return chain(atan2(a.value, b.value), a, b.value * scale, b, -a.value * scale);
  }
  SS_INLINE friend Dual pow(const Dual& a, const Dual& b) {
    const Real power = pow(a.value, b.value);
    return chain(power, a, a.varies ? finite_or_zero(b.value * pow(a.value, b.value - 1)) : 0, b,
                 b.varies ? finite_or_zero(power * log(a.value)) : 0);
  }
  // A small whole power is quicker as products.
  SS_INLINE friend Dual pow(const Dual& a, double exponent) {
    if (exponent == 2) return a * a;
    if (exponent == 3) return a * a * a;
    return exponent == 4 ? (a * a) * (a * a) : pow(a, Dual(exponent));
  }

  // `slope` is that of y = name(x).
#define SS_UNARY(name, slope)                                  \
  SS_INLINE friend Dual name(const Dual& a) {                  \
    const Real x = a.value;                                    \
    const Real y = name(x);                                    \
    return a.varies ? chain(y, a, slope, Dual(), 0) : Dual(y); \
  }
  // clang-format off
  SS_UNARY(abs, sign(x))
  SS_UNARY(sign, 0)
  SS_UNARY(floor, 0)
  SS_UNARY(ceil, 0)
  SS_UNARY(sqrt, inverse_of(2 * y))
  SS_UNARY(exp, y)
  SS_UNARY(expm1, y + 1)
  SS_UNARY(exprel, select(abs(x) < 1e-3, mad(mad(x, 0.125, 1.0 / 3), x, 0.5), y + (1 - y) / x))
  SS_UNARY(log, inverse_of(x))
  SS_UNARY(log1p, inverse_of(1 + x))
  SS_UNARY(log10, inverse_of(kLn10 * x))
  SS_UNARY(sin, cos(x))
  SS_UNARY(cos, -sin(x))
  SS_UNARY(tan, mad(y, y, 1))
  SS_UNARY(asin, inverse_of(sqrt(mad(-x, x, 1))))
  SS_UNARY(acos, -inverse_of(sqrt(mad(-x, x, 1))))
  SS_UNARY(atan, 1 / mad(x, x, 1))
  SS_UNARY(sinh, cosh(x))
  SS_UNARY(cosh, sinh(x))
  SS_UNARY(tanh, mad(-y, y, 1))
  SS_UNARY(erf, kErfSlope * exp(-x * x))
  SS_UNARY(erfc, -kErfSlope * exp(-x * x))
  // clang-format on
#undef SS_UNARY

 private:
  using Mask = typename Real::Mask;
  static constexpr double kLn10 = 2.302585092994046;
  static constexpr double kErfSlope = 1.1283791670955126;

  SS_INLINE static Real inverse_of(Real x) { return finite_or_zero(1 / x); }
  SS_INLINE static Dual truth(Mask holds) { return Dual(select(holds, Real(1), Real(0))); }

  SS_INLINE static Dual choose(Mask is_first, const Dual& a, const Dual& b) {
    return {select(is_first, a.value, b.value), select(is_first, a.slope, b.slope),
            a.varies || b.varies};
  }

  // A result whose partial derivatives are by_a and by_b.
  SS_INLINE static Dual chain(Real result, const Dual& a, Real by_a, const Dual& b, Real by_b) {
    if (!b.varies) return {result, by_a * a.slope, a.varies};
    return {result, a.varies ? by_a * a.slope + by_b * b.slope : by_b * b.slope, true};
  }
};

}  // namespace stiffsweep::kernels
