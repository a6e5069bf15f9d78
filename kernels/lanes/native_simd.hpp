#pragma once

#include "kernels/config.hpp"
#include "kernels/lanes/functions.hpp"
#include "kernels/lanes/native_common.hpp"

// The primitives of a lane type for the CPU's widest vector register, from the compiler's vector
// extensions. native_scalar.hpp has the same names for a GPU thread.
//
// The SLEEF functions are the deterministic ones ("finz", "cinz"). The others pick an algorithm by
// looking at all lanes, so a result would depend on its neighbours.
#if defined(__AVX512F__) && defined(__AVX512DQ__)
#define SS_INSTRUCTION_SET "AVX-512"
#define SS_REGISTER_BYTES 64
#define SS_SLEEF_F64(name, accuracy) Sleef_finz_##name##d8_##accuracy##avx512f
#define SS_SLEEF_F32(name, accuracy) Sleef_finz_##name##f16_##accuracy##avx512f
#elif defined(__AVX2__) && defined(__FMA__)
#define SS_INSTRUCTION_SET "AVX2"
#define SS_REGISTER_BYTES 32
#define SS_SLEEF_F64(name, accuracy) Sleef_finz_##name##d4_##accuracy##avx2
#define SS_SLEEF_F32(name, accuracy) Sleef_finz_##name##f8_##accuracy##avx2
#elif defined(__SSE2__)
#define SS_INSTRUCTION_SET "SSE2"
#define SS_REGISTER_BYTES 16
#define SS_SLEEF_F64(name, accuracy) Sleef_cinz_##name##d2_##accuracy##sse2
#define SS_SLEEF_F32(name, accuracy) Sleef_cinz_##name##f4_##accuracy##sse2
#elif defined(__aarch64__)
#define SS_INSTRUCTION_SET "NEON"
#define SS_REGISTER_BYTES 16
#define SS_SLEEF_F64(name, accuracy) Sleef_finz_##name##d2_##accuracy##advsimd
#define SS_SLEEF_F32(name, accuracy) Sleef_finz_##name##f4_##accuracy##advsimd
#else
#error "the cpu back end needs an x86-64 or AArch64 processor"
#endif

// Keeps a linker from mixing up the kernels of files that were compiled for different processors.
#define SS_TAG_OF(name) [[gnu::abi_tag(#name)]]
#define SS_EXPANDED_TAG_OF(name) SS_TAG_OF(name)
#define SS_LANE_TAG SS_EXPANDED_TAG_OF(SS_SLEEF_F64(lanes, ))

// A large model's C++ would compile slowly with our own exp and log copied in at every use.
#if defined(SS_LARGE_KERNEL) && !defined(SS_ASSEMBLY_STACK_BYTES)
#define SS_MATH_FUNCTION [[gnu::const]] SS_OUTLINE
#else
#define SS_MATH_FUNCTION SS_INLINE
#endif

namespace stiffsweep::kernels::native {

template <class T>
struct VectorOf {
  using Type [[gnu::vector_size(SS_REGISTER_BYTES)]] = T;
};
template <class T>
using Register = typename VectorOf<T>::Type;
template <class T>
using BitRegister = Register<typename Limits<T>::Bits>;
template <class T>
inline constexpr int kWidth = SS_REGISTER_BYTES / sizeof(T);

using F64 = Register<double>;
using F32 = Register<float>;
using HalfF32 [[gnu::vector_size(SS_REGISTER_BYTES / 2)]] = float;

template <class T>
SS_INLINE Register<T> broadcast(T x) {
  return x - Register<T>{};
}
SS_INLINE F64 abs(F64 x) { return (F64)((BitRegister<double>)x & (~0ULL >> 1)); }
SS_INLINE F32 abs(F32 x) { return (F32)((BitRegister<float>)x & (~0U >> 1)); }

// Whether close_reciprocal() is much quicker than a division. It has at least 14 bits.
template <class T>
inline constexpr bool kHasCloseReciprocal = SS_REGISTER_BYTES == 64 && sizeof(T) == sizeof(double);

#if SS_REGISTER_BYTES == 64

SS_INLINE F64 close_reciprocal(F64 x) { return __builtin_ia32_rcp14pd512_mask(x, x, -1); }

// Of the 16 entries, those that the lowest four bits name. The compilers share no builtin for
// these.
SS_INLINE F64 look_up(F64 first, F64 second, BitRegister<double> bits) {
  asm("vpermi2pd %2, %1, %0" : "+v"(bits) : "v"(first), "v"(second));
  return (F64)bits;
}
// The exponent is rounded down.
SS_INLINE F64 scale_by_power_of_two(F64 x, F64 exponent) {
  asm("vscalefpd %1, %0, %0" : "+v"(x) : "v"(exponent));
  return x;
}

inline constexpr int kCurrentRounding = 4;
template <int kPredicate>
SS_INLINE unsigned compare(F64 a, F64 b) {
  return __builtin_ia32_cmppd512_mask(a, b, kPredicate, 0xff, kCurrentRounding);
}
template <int kPredicate>
SS_INLINE unsigned compare(F32 a, F32 b) {
  return __builtin_ia32_cmpps512_mask(a, b, kPredicate, 0xffff, kCurrentRounding);
}
template <class R>
SS_INLINE unsigned equal(R a, R b) {
  return compare<0>(a, b);
}
template <class R>
SS_INLINE unsigned less(R a, R b) {
  return compare<1>(a, b);
}
template <class R>
SS_INLINE unsigned less_equal(R a, R b) {
  return compare<2>(a, b);
}

#if defined(__clang__)
SS_INLINE F64 select(unsigned bits, F64 a, F64 b) {
  return __builtin_ia32_selectpd_512(bits, a, b);
}
SS_INLINE F32 select(unsigned bits, F32 a, F32 b) {
  return __builtin_ia32_selectps_512(bits, a, b);
}
#else
SS_INLINE F64 select(unsigned bits, F64 a, F64 b) {
  return __builtin_ia32_blendmpd_512_mask(b, a, bits);
}
SS_INLINE F32 select(unsigned bits, F32 a, F32 b) {
  return __builtin_ia32_blendmps_512_mask(b, a, bits);
}
#endif

#else

#if SS_REGISTER_BYTES == 32
inline constexpr BitRegister<double> kBitOfLane64 = {1, 2, 4, 8};
inline constexpr BitRegister<float> kBitOfLane32 = {1, 2, 4, 8, 16, 32, 64, 128};
SS_INLINE unsigned to_bits(F64 truth) { return __builtin_ia32_movmskpd256(truth); }
SS_INLINE unsigned to_bits(F32 truth) { return __builtin_ia32_movmskps256(truth); }
#else
inline constexpr BitRegister<double> kBitOfLane64 = {1, 2};
inline constexpr BitRegister<float> kBitOfLane32 = {1, 2, 4, 8};
SS_INLINE unsigned to_bits(F64 truth) {
  const auto bits = (BitRegister<double>)truth & kBitOfLane64;
  return bits[0] | bits[1];
}
SS_INLINE unsigned to_bits(F32 truth) {
  const auto bits = (BitRegister<float>)truth & kBitOfLane32;
  return bits[0] | bits[1] | bits[2] | bits[3];
}
#endif
template <class R>
SS_INLINE unsigned equal(R a, R b) {
  return to_bits((R)(a == b));
}
template <class R>
SS_INLINE unsigned less(R a, R b) {
  return to_bits((R)(a < b));
}
template <class R>
SS_INLINE unsigned less_equal(R a, R b) {
  return to_bits((R)(a <= b));
}

SS_INLINE F64 select(unsigned bits, F64 a, F64 b) { return (kBitOfLane64 & bits) == 0 ? b : a; }
SS_INLINE F32 select(unsigned bits, F32 a, F32 b) { return (kBitOfLane32 & bits) == 0 ? b : a; }

#endif

// Kernels are compiled with contraction off, and fuse only here. Left to itself, a compiler may
// round two copies of one expression differently, and so two lanes.
#if defined(__clang__) || (SS_REGISTER_BYTES == 16 && !defined(__aarch64__))
template <class R>
SS_INLINE R fma(R a, R b, R c) {
#if defined(__clang__)
#pragma clang fp contract(on)
#endif
  return a * b + c;
}
#elif SS_REGISTER_BYTES == 64
// GCC often misses that the templates above are one instruction.
#define SS_DEFINE(name)                                                      \
  SS_INLINE F64 name(F64 a, F64 b) {                                         \
    return __builtin_ia32_##name##pd512_mask(a, b, a, -1, kCurrentRounding); \
  }                                                                          \
  SS_INLINE F32 name(F32 a, F32 b) {                                         \
    return __builtin_ia32_##name##ps512_mask(a, b, a, -1, kCurrentRounding); \
  }
SS_DEFINE(min)
SS_DEFINE(max)
#undef SS_DEFINE
SS_INLINE F64 fma(F64 a, F64 b, F64 c) {
  return __builtin_ia32_vfmaddpd512_mask(a, b, c, -1, kCurrentRounding);
}
SS_INLINE F32 fma(F32 a, F32 b, F32 c) {
  return __builtin_ia32_vfmaddps512_mask(a, b, c, -1, kCurrentRounding);
}
#elif SS_REGISTER_BYTES == 32
#define SS_DEFINE(name)                                                           \
  SS_INLINE F64 name(F64 a, F64 b) { return __builtin_ia32_##name##pd256(a, b); } \
  SS_INLINE F32 name(F32 a, F32 b) { return __builtin_ia32_##name##ps256(a, b); }
SS_DEFINE(min)
SS_DEFINE(max)
#undef SS_DEFINE
SS_INLINE F64 fma(F64 a, F64 b, F64 c) { return __builtin_ia32_vfmaddpd256(a, b, c); }
SS_INLINE F32 fma(F32 a, F32 b, F32 c) { return __builtin_ia32_vfmaddps256(a, b, c); }
#else
SS_INLINE F64 fma(F64 a, F64 b, F64 c) { return __builtin_aarch64_fmav2df(a, b, c); }
SS_INLINE F32 fma(F32 a, F32 b, F32 c) { return __builtin_aarch64_fmav4sf(a, b, c); }
#endif

// The compilers share no builtin for a vector square root.
#if defined(__aarch64__)
#define SS_SQRT(x86_suffix, arm_shape) asm("fsqrt %0." arm_shape ", %0." arm_shape : "+w"(x))
#elif defined(__AVX__)
#define SS_SQRT(x86_suffix, arm_shape) asm("vsqrt" x86_suffix " %0, %0" : "+v"(x))
#else
#define SS_SQRT(x86_suffix, arm_shape) asm("sqrt" x86_suffix " %0, %0" : "+x"(x))
#endif
SS_INLINE F64 sqrt(F64 x) {
  SS_SQRT("pd", "2d");
  return x;
}
SS_INLINE F32 sqrt(F32 x) {
  SS_SQRT("ps", "4s");
  return x;
}
#undef SS_SQRT

struct SplitF32 {
  HalfF32 half[2];
};
SS_INLINE F32 narrow(F64 low, F64 high) {
  const SplitF32 split = {
      {__builtin_convertvector(low, HalfF32), __builtin_convertvector(high, HalfF32)}};
  return __builtin_bit_cast(F32, split);
}
SS_INLINE F64 widen(F32 x, int half) {
  return __builtin_convertvector(__builtin_bit_cast(SplitF32, x).half[half], F64);
}

#define SS_DEFINE(name, accuracy)                                       \
  extern "C" [[gnu::const]] F64 SS_SLEEF_F64(name, accuracy)(F64);      \
  extern "C" [[gnu::const]] F32 SS_SLEEF_F32(name, accuracy)(F32);      \
  SS_INLINE F64 name(F64 x) { return SS_SLEEF_F64(name, accuracy)(x); } \
  SS_INLINE F32 name(F32 x) { return SS_SLEEF_F32(name, accuracy)(x); }
SS_UNARY_FUNCTIONS(SS_DEFINE)
SS_DEFINE(exp, u10)
SS_DEFINE(log, u10)
#undef SS_DEFINE

#define SS_DEFINE(name, accuracy)                                                 \
  extern "C" [[gnu::const]] F64 SS_SLEEF_F64(name, accuracy)(F64, F64);           \
  extern "C" [[gnu::const]] F32 SS_SLEEF_F32(name, accuracy)(F32, F32);           \
  SS_INLINE F64 name(F64 a, F64 b) { return SS_SLEEF_F64(name, accuracy)(a, b); } \
  SS_INLINE F32 name(F32 a, F32 b) { return SS_SLEEF_F32(name, accuracy)(a, b); }
SS_BINARY_FUNCTIONS(SS_DEFINE)
#undef SS_DEFINE

extern "C" double bessel_j(int order, double x) asm("jn");
extern "C" double bessel_y(int order, double x) asm("yn");

}  // namespace stiffsweep::kernels::native
