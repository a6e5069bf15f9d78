#pragma once

#include "kernels/lanes/model_math.hpp"

// How a kernel's C++ and its generated assembly call each other.
namespace stiffsweep::kernels {

#define SS_ASSEMBLED_FUNCTION(name) \
  extern "C" [[gnu::visibility("hidden")]] void name(const void* const* arrays)

// The results replace the first `count` slots. Any second arguments follow those.
template <class Number, int kArity, bool kIsInline, class Function>
SS_INLINE void apply_to_batch(native::Register<Number>* slots, int count, Function function) {
  int i = 0;
  if constexpr (kIsInline) {
    using Four = Pack<Number, 0, 1, 2, 3>;
    for (; i + 4 <= count; i += 4) {
      const Four x({}, slots[i], slots[i + 1], slots[i + 2], slots[i + 3]);
      const Four results = function(x, x);
      SS_UNROLL
      for (int k = 0; k < 4; ++k) slots[i + k] = results.part[k];
    }
  }
  using One = Pack<Number, 0>;
  for (; i < count; ++i)
    slots[i] = function(One({}, slots[i]), One({}, slots[i + (kArity - 1) * count])).part[0];
}

#define SS_CALLEE(number, Number, arity, is_inline, ...)                                          \
  extern "C"                                                                                      \
      [[gnu::used]] void stiffsweep_callee_##number(native::Register<Number>* slots, int count) { \
    apply_to_batch<Number, arity, is_inline>(                                                     \
        slots, count, [](auto a, auto b) SS_INLINE_LAMBDA { return __VA_ARGS__; });               \
  }

}  // namespace stiffsweep::kernels
