#pragma once

#include "kernels/lanes/mask.hpp"
#if defined(SS_DEVICE)
#include "kernels/lanes/native_scalar.hpp"
#else
#include "kernels/lanes/exponential.hpp"
#include "kernels/lanes/logarithm.hpp"
#include "kernels/lanes/native_simd.hpp"
#endif

namespace stiffsweep::kernels {

// One number for each of several trajectories, held in one register for each kPart = 0, 1, ...
// No operation lets one lane see another.
template <class T, int... kPart>
struct SS_LANE_TAG Pack {
  using Number = T;
  using Register = native::Register<T>;
  using BitRegister = native::BitRegister<T>;
  static constexpr int kPartWidth = native::kWidth<T>;
  static constexpr int kWidth = kPartWidth * sizeof...(kPart);
  using Mask = LaneMask<kWidth>;
  struct Parts {};

  Register part[sizeof...(kPart)];

  Pack() = default;
  Pack(const Pack&) = default;
  // GCC would copy the whole in halves of registers, which a later load of a register must wait
  // for.
  // NOLINTNEXTLINE(bugprone-unhandled-self-assignment): it owns nothing
  SS_INLINE Pack& operator=(const Pack& other) {
    ((part[kPart] = other.part[kPart]), ...);
    return *this;
  }
  SS_INLINE Pack(double x) : part{((void)kPart, native::broadcast(static_cast<T>(x)))...} {}
  template <class... Registers>
  SS_INLINE Pack(Parts /*tag*/, Registers... registers) : part{registers...} {}

  SS_INLINE T operator[](int lane) const {
#if defined(SS_DEVICE)
    static_cast<void>(lane);
    return part[0];
#else
    T value;
    __builtin_memcpy(&value, reinterpret_cast<const T*>(part) + lane, sizeof(T));
    return value;
#endif
  }
  // Through memory, which is the quicker way to set many lanes in turn.
  SS_INLINE void store(int lane, T x) {
#if defined(SS_DEVICE)
    set(lane, x);
#else
    __builtin_memcpy(reinterpret_cast<T*>(part) + lane, &x, sizeof(T));
#endif
  }
  SS_INLINE void set(int lane, double x) { *this = select(Mask::only(lane), x, *this); }

#define SS_EACH_PART(value) return Pack(Parts{}, (value)...)
#define SS_COMPARE(name) \
  return Mask { ((native::name(a.part[kPart], b.part[kPart]) << (kPart * kPartWidth)) | ...) }

  SS_INLINE friend Pack operator-(Pack a) { SS_EACH_PART(-a.part[kPart]); }
  SS_INLINE friend Pack operator+(Pack a, Pack b) { SS_EACH_PART(a.part[kPart] + b.part[kPart]); }
  SS_INLINE friend Pack operator-(Pack a, Pack b) { SS_EACH_PART(a.part[kPart] - b.part[kPart]); }
  SS_INLINE friend Pack operator*(Pack a, Pack b) { SS_EACH_PART(a.part[kPart] * b.part[kPart]); }
  SS_INLINE friend Pack operator/(Pack a, Pack b) { SS_EACH_PART(a.part[kPart] / b.part[kPart]); }
  // a * b + c, rounded once where the hardware can.
  SS_INLINE friend Pack mad(Pack a, Pack b, Pack c) {
    SS_EACH_PART(native::fma(a.part[kPart], b.part[kPart], c.part[kPart]));
  }
  // These two give b if either is NaN.
  SS_INLINE friend Pack min(Pack a, Pack b) {
    SS_EACH_PART(native::min(a.part[kPart], b.part[kPart]));
  }
  SS_INLINE friend Pack max(Pack a, Pack b) {
    SS_EACH_PART(native::max(a.part[kPart], b.part[kPart]));
  }

  SS_INLINE friend Mask operator<(Pack a, Pack b) { SS_COMPARE(less); }
  SS_INLINE friend Mask operator<=(Pack a, Pack b) { SS_COMPARE(less_equal); }
  SS_INLINE friend Mask operator==(Pack a, Pack b) { SS_COMPARE(equal); }
  SS_INLINE friend Mask operator!=(Pack a, Pack b) { return ~(a == b); }
  SS_INLINE friend Mask operator>(Pack a, Pack b) { return b < a; }
  SS_INLINE friend Mask operator>=(Pack a, Pack b) { return b <= a; }
  SS_INLINE friend Pack select(Mask mask, Pack a, Pack b) {
    SS_EACH_PART(native::select(mask.bits >> (kPart * kPartWidth), a.part[kPart], b.part[kPart]));
  }

#define SS_DEFINE(name, accuracy) \
  SS_INLINE friend Pack name(Pack x) { SS_EACH_PART(native::name(x.part[kPart])); }
  SS_UNARY_FUNCTIONS(SS_DEFINE)
  SS_DEFINE(abs, )
  SS_DEFINE(sqrt, )
  SS_DEFINE(close_reciprocal, )

#undef SS_DEFINE
#if defined(SS_DEVICE)
#define SS_DEFINE(name, own) \
  SS_INLINE friend Pack name(Pack x) { SS_EACH_PART(native::name(x.part[kPart])); }
#else
#define SS_DEFINE(name, own)                     \
  SS_INLINE friend Pack name(Pack x) {           \
    if constexpr (sizeof(T) == sizeof(double))   \
      return own(x);                             \
    else                                         \
      SS_EACH_PART(native::name(x.part[kPart])); \
  }
#endif
  SS_DEFINE(exp, exponential)
  SS_DEFINE(log, logarithm)
#undef SS_DEFINE

#define SS_DEFINE(name, accuracy)                             \
  SS_INLINE friend Pack name(Pack a, Pack b) {                \
    SS_EACH_PART(native::name(a.part[kPart], b.part[kPart])); \
  }
  SS_BINARY_FUNCTIONS(SS_DEFINE)
#if !defined(SS_DEVICE) && SS_REGISTER_BYTES == 64
  SS_DEFINE(scale_by_power_of_two, )
#endif
#undef SS_DEFINE

  // Applies a function of unsigned integers to the bits of each number.
  template <class Function>
  SS_INLINE Pack map_bits(Function function) const {
    SS_EACH_PART(
        __builtin_bit_cast(Register, function(__builtin_bit_cast(BitRegister, part[kPart]))));
  }

#undef SS_COMPARE
#undef SS_EACH_PART
};

template <class T, int kParts, int... kPart>
struct PackOf : PackOf<T, kParts - 1, kParts - 1, kPart...> {};
template <class T, int... kPart>
struct PackOf<T, 0, kPart...> {
  using Type = Pack<T, kPart...>;
};

// The lane types of a kernel: states of type T in kRegisters registers, and float64 times beside
// them.
template <class T, int kRegisters = 1>
struct LaneTypes {
  using Real = typename PackOf<T, kRegisters>::Type;
  using Time = typename PackOf<double, Real::kWidth / native::kWidth<double>>::Type;
};

// Changes the precision of every lane.
template <class To, class From>
struct Conversion;

template <class T, int... kPart>
struct Conversion<Pack<T, kPart...>, Pack<T, kPart...>> {
  SS_INLINE static Pack<T, kPart...> apply(Pack<T, kPart...> x) { return x; }
};

template <class T, int... kPart, class From>
struct Conversion<Pack<T, kPart...>, From> {
  using To = Pack<T, kPart...>;

  SS_INLINE static To apply(From x) {
#if defined(SS_DEVICE)
    return To(typename To::Parts{}, static_cast<T>(x.part[kPart])...);
#else
    if constexpr (sizeof(T) == sizeof(float)) {
      return To(typename To::Parts{}, native::narrow(x.part[2 * kPart], x.part[2 * kPart + 1])...);
    } else {
      return To(typename To::Parts{}, native::widen(x.part[kPart / 2], kPart % 2)...);
    }
#endif
  }
};

template <class To, class From>
SS_INLINE To convert(From x) {
  return Conversion<To, From>::apply(x);
}

template <class Real>
SS_INLINE typename Real::Mask is_nan(Real x) {
  return ~(x <= infinity());
}

template <class Real>
SS_INLINE typename Real::Mask is_finite(Real x) {
  return abs(x) < infinity();
}

}  // namespace stiffsweep::kernels
