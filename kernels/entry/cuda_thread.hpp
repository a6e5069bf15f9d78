#pragma once

#include "kernels/driver/lane_system.hpp"
#include "kernels/entry/resumable.hpp"

namespace stiffsweep::kernels {

// One trajectory a thread.
template <class System, class Method>
struct ThreadEntry {
  using State = Driver<System, Method>;

  SS_INLINE static SlotLayout layout() { return {sizeof(State), 0, {0, 0}}; }

  SS_INLINE static void advance(const Launch& launch, int thread) {
    if (thread >= launch.running_count) return;
      // On the newer GPUs a small model would spill, so its driver
      // stays in shared memory. The emulator does the same.
#if __CUDA_ARCH__ >= 900 || (defined(__shared__) && !defined(__CUDACC__))
    constexpr int kMostSharedBytes = 448;
    if constexpr (sizeof(Padded) <= kMostSharedBytes) {
      __shared__ Padded shared[kThreadMappingBlock];
      return run(launch, thread, shared[thread % kThreadMappingBlock].driver);
    }
#endif
    State driver;
    run(launch, thread, driver);
  }

 private:
  // An odd number of words puts neighbouring threads in different banks.
  struct Padded {
    State driver;
    char padding[sizeof(State) % 16 == 0 ? 8 : 16];
  };

  SS_INLINE static void run(const Launch& launch, int thread, State& driver) {
    const bool is_new = launch.running == nullptr;
    const int slot = is_new ? thread : launch.running[thread];
    const Parking<State> parking{launch.saved + slot, launch.slots};
    parking.load(driver, is_new);
    const bool is_busy = spend_budget(launch, driver, DeviceQueue{launch});
    launch.is_busy[slot] = is_busy ? 1 : 0;
    if (is_busy) parking.store(driver);
  }
};

#define SS_DEFINE_KERNELS(System, Method)                                                       \
  SS_KERNEL(stiffsweep_describe, 1) { *launch.layout = ThreadEntry<System, Method>::layout(); } \
  SS_KERNEL(stiffsweep_advance, kThreadMappingBlock) {                                          \
    ThreadEntry<System, Method>::advance(launch, blockIdx.x* blockDim.x + threadIdx.x);         \
  }

}  // namespace stiffsweep::kernels
