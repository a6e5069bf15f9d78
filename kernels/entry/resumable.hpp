#pragma once

#include "kernels/driver/driver.hpp"
#include "kernels/entry/launch.hpp"

// What the CUDA mappings share: a queue, and a launch of bounded length that a later one continues.
namespace stiffsweep::kernels {

// Asking for only one block on a multiprocessor keeps ptxas from spilling to fit in more.
#define SS_KERNEL(name, block_size)                           \
  extern "C" __global__ void __launch_bounds__(block_size, 1) \
      name(const __grid_constant__ Launch launch)

struct DeviceQueue {
  const Launch& launch;

  SS_INLINE Index next() const {
    const auto taken = static_cast<Index>(atomicAdd(launch.queue_head, 1ULL));
    if (taken >= launch.job.count) return -1;
    return launch.order != nullptr ? launch.order[taken] : taken;
  }
};

// Keeps an object word by word, with neighbouring threads side by side so that accesses coalesce.
template <class Object>
struct Parking {
  using Word = unsigned long long;
  static constexpr int kWords = sizeof(Object) / sizeof(Word);
  static_assert(sizeof(Object) % sizeof(Word) == 0);

  Word* first;
  Index stride;

  SS_INLINE void store(const Object& object) const {
    each_word([&](int w) {
      Word word;
      memcpy(&word, reinterpret_cast<const char*>(&object) + w * sizeof(Word), sizeof(Word));
      first[w * stride] = word;
    });
  }

  SS_INLINE void load(Object& object, bool is_new) const {
    each_word([&](int w) {
      const Word word = is_new ? 0 : first[w * stride];
      memcpy(reinterpret_cast<char*>(&object) + w * sizeof(Word), &word, sizeof(Word));
    });
  }

 private:
  // An index known only at run time would move the whole object out of registers.
  template <class Action>
  SS_INLINE static void each_word(Action action) {
    constexpr int kMaxWordsInRegisters = 128;
    if constexpr (kWords <= kMaxWordsInRegisters) {
      SS_UNROLL
      for (int w = 0; w < kWords; ++w) action(w);
    } else {
      SS_KEEP_LOOP
      for (int w = 0; w < kWords; ++w) action(w);
    }
  }
};

}  // namespace stiffsweep::kernels
