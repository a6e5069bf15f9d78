#pragma once

#include "kernels/config.hpp"

namespace stiffsweep::kernels {

// One bit a lane. It is the same type for float32 states and float64 times.
template <int kWidth>
struct LaneMask {
  static constexpr unsigned kAll = ~0U >> (32 - kWidth);
  unsigned bits;

  SS_INLINE static LaneMask all() { return {kAll}; }
  SS_INLINE static LaneMask none() { return {0}; }
  SS_INLINE static LaneMask only(int lane) { return {1U << lane}; }
  SS_INLINE static LaneMask where(bool condition) { return {condition ? kAll : 0}; }

  SS_INLINE bool has(int lane) const { return ((bits >> lane) & 1U) != 0; }

  SS_INLINE friend bool any(LaneMask a) { return a.bits != 0; }
  // The same, where the compiler should give its registers to the other case.
  SS_INLINE friend bool rarely_any(LaneMask a) { return __builtin_expect(a.bits != 0, 0) != 0; }
  SS_INLINE friend LaneMask operator~(LaneMask a) { return {a.bits ^ kAll}; }
  SS_INLINE friend LaneMask operator&(LaneMask a, LaneMask b) { return {a.bits & b.bits}; }
  SS_INLINE friend LaneMask operator|(LaneMask a, LaneMask b) { return {a.bits | b.bits}; }
  SS_INLINE void operator&=(LaneMask other) { bits &= other.bits; }
  SS_INLINE void operator|=(LaneMask other) { bits |= other.bits; }

  // `for (int lane : mask)` visits the lanes that are set.
  struct Cursor {
    unsigned rest;

    SS_INLINE bool operator!=(Cursor end) const { return rest != end.rest; }
    SS_INLINE void operator++() { rest = kWidth == 1 ? 0 : rest & (rest - 1); }
    SS_INLINE int operator*() const {
#if defined(SS_DEVICE)
      return 0;
#else
      return __builtin_ctz(rest);
#endif
    }
  };
  SS_INLINE Cursor begin() const { return {bits}; }
  SS_INLINE Cursor end() const { return {0}; }
};

}  // namespace stiffsweep::kernels
