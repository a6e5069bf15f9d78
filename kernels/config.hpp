#pragma once

// Nothing under kernels/ includes a standard header, allocates or throws: NVRTC has no standard
// library, and the CPU compiler is quicker without one.

// SS_DEVICE marks a kernel in which a thread is one lane: on a GPU, or under emulation.
#if defined(__CUDACC__) && !defined(SS_DEVICE)
#define SS_DEVICE
#endif

#define SS_PRAGMA(text) _Pragma(#text)

// SS_COLD keeps rare work out of the stepping loop. On a GPU a call would force its arguments from
// registers to the stack, so there it is inlined.
#if defined(__CUDACC__)
#define SS_INLINE __device__ __forceinline__
#define SS_OUTLINE __device__ __noinline__
#define SS_COLD SS_INLINE

#define SS_INLINE_LAMBDA
#define SS_UNROLL SS_PRAGMA(unroll)
#define SS_KEEP_LOOP SS_PRAGMA(unroll 1)
#else
#define SS_INLINE __attribute__((always_inline)) inline
#define SS_OUTLINE __attribute__((noinline))
#define SS_COLD SS_OUTLINE

#define SS_INLINE_LAMBDA __attribute__((always_inline))
#if defined(SS_DEVICE)
#define SS_UNROLL
#elif defined(__clang__)
#define SS_UNROLL SS_PRAGMA(unroll)
#else
#define SS_UNROLL SS_PRAGMA(GCC unroll 32)
#endif
#define SS_KEEP_LOOP SS_PRAGMA(GCC unroll 1)
#endif

// Keeps a GPU's compiler from carrying in registers what it could read again from shared memory.
#if defined(__CUDACC__)
#define SS_RELOAD asm volatile("" ::: "memory")
#else
#define SS_RELOAD
#endif

// A loop over the components that a lane holds. Unrolling keeps a small model in registers; for a
// large one it would only slow the compiler.
// NOLINTBEGIN(bugprone-macro-parentheses)
#if defined(SS_LARGE_KERNEL)
#define SS_EACH(i, count) \
  SS_KEEP_LOOP            \
  for (int i = 0; i < (count); ++i)
#else
#define SS_EACH(i, count) \
  SS_UNROLL               \
  for (int i = 0; i < (count); ++i)
#endif

// SS_STRAIGHT_STEP makes a step one stretch of code. A GPU needs that to keep the stages in
// registers. On a CPU it runs a quarter faster for the smallest models, but compiles twice as long.
// It unrolls the loops over stages, and forces the inlining of SS_LONG functions.
#if defined(__CUDACC__) || defined(SS_STRAIGHT_STEP)
#define SS_LONG SS_INLINE
#define SS_EACH_STAGE(j, count) \
  SS_UNROLL                     \
  for (int j = 0; j < (count); ++j)
// An inner loop can be unrolled only if its bounds are constants.
#define SS_EACH_TERM(j, first, end, most) \
  SS_EACH_STAGE (j, most)                 \
    if (j >= (first) && j < (end))
#define SS_EACH_BLOCK SS_EACH
#else
#define SS_LONG inline
#define SS_EACH_TERM(j, first, end, most) \
  SS_KEEP_LOOP                            \
  for (int j = (first); j < (end); ++j)
#define SS_EACH_STAGE(j, count) SS_EACH_TERM (j, 0, count, count)
#define SS_EACH_BLOCK SS_EACH_STAGE
#endif
// NOLINTEND(bugprone-macro-parentheses)

namespace stiffsweep::kernels {

using Index = long long;

// Unlike a plain array it can be copied, and may be empty.
template <class T, int kCount>
struct Array {
  T items[kCount > 0 ? kCount : 1];

  SS_INLINE T& operator[](int i) { return items[i]; }
  SS_INLINE const T& operator[](int i) const { return items[i]; }
};

template <bool kIsNeeded, class T>
struct Optional {
  struct Type {};
};
template <class T>
struct Optional<true, T> {
  using Type = T;
};
// T, or an empty type that takes no registers.
template <bool kIsNeeded, class T>
using OnlyIf = typename Optional<kIsNeeded, T>::Type;

template <class T>
struct Limits;

// kTiny is far enough above underflow that its reciprocal may still be scaled.
template <>
struct Limits<double> {
  using Bits = unsigned long long;
  static constexpr int kFractionBits = 52;
  static constexpr int kExponentBias = 1023;
  static constexpr double kEpsilon = 0x1p-52;
  static constexpr double kSmallestNormal = 0x1p-1022;
  static constexpr double kTiny = 1e-290;
};

template <>
struct Limits<float> {
  using Bits = unsigned;
  static constexpr int kFractionBits = 23;
  static constexpr int kExponentBias = 127;
  static constexpr double kEpsilon = 0x1p-23;
  static constexpr double kSmallestNormal = 0x1p-126;
  static constexpr double kTiny = 1e-32;
};

SS_INLINE constexpr double infinity() { return __builtin_bit_cast(double, 0x7ff0000000000000ULL); }
SS_INLINE constexpr double not_a_number() {
  return __builtin_bit_cast(double, 0x7ff8000000000000ULL);
}

}  // namespace stiffsweep::kernels
