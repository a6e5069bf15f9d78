#pragma once

#include "kernels/config.hpp"

// The primitives that read the same for a vector register and for one number.
namespace stiffsweep::kernels::native {

template <class R>
SS_INLINE R min(R a, R b) {
  return a < b ? a : b;
}
template <class R>
SS_INLINE R max(R a, R b) {
  return b < a ? a : b;
}
template <class R>
SS_INLINE R close_reciprocal(R x) {
  return 1 / x;
}

}  // namespace stiffsweep::kernels::native
