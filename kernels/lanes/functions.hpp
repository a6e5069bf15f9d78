#pragma once

// The functions that come from a maths library, each with the accuracy suffix of its SLEEF name.
// clang-format off
#define SS_UNARY_FUNCTIONS(X) \
  X(log10, u10) X(sin, u10) X(cos, u10) X(tan, u10) X(asin, u10) \
  X(acos, u10) X(atan, u10) X(sinh, u10) X(cosh, u10) X(tanh, u10) X(erf, u10) X(erfc, u15) \
  X(lgamma, u10) X(expm1, u10) X(log1p, u10) X(floor, ) X(ceil, )
#define SS_BINARY_FUNCTIONS(X) X(pow, u10) X(atan2, u10) X(fmod, )
// clang-format on
