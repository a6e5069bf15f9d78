#pragma once

#include "kernels/driver/lane_system.hpp"
#include "kernels/entry/resumable.hpp"

namespace stiffsweep::kernels {

// The threads of a warp that have a slot. All of them must make each call.
class Neighbours {
 public:
#if defined(__CUDACC__)
  SS_INLINE explicit Neighbours(bool is_member) : members_(__ballot_sync(~0U, is_member)) {}
  SS_INLINE int count(bool holds) const { return __popc(__ballot_sync(members_, holds)); }

 private:
  unsigned members_;
#else
  // On a CPU, each runs alone.
  SS_INLINE explicit Neighbours(bool /*is_member*/) {}
  SS_INLINE static int count(bool holds) { return holds ? 1 : 0; }
#endif
};

// When the idle threads of a warp take new trajectories. The others wait for that, and again for
// every explicit step of the newcomers if they are stiff themselves. So the idle ones wait until
// they have lost as much as it would cost.
class RefillPolicy {
 public:
  SS_INLINE bool is_time(int idle, int stepping, int stiff) {
    constexpr int kStepsForRefill = 2;
    lost_ += idle;
    if (idle > 0 && lost_ >= stepping * kStepsForRefill + stiff * explicit_rounds_) {
      lost_ = explicit_rounds_ = 0;
      return true;
    }
    if (stepping > stiff) ++explicit_rounds_;
    return false;
  }

 private:
  int lost_ = 0;             // steps that idle threads could have taken
  int explicit_rounds_ = 0;  // since the last refill
};

// One trajectory a thread.
template <class System, class Method>
struct ThreadEntry {
  using State = Driver<System, Method>;

  SS_INLINE static SlotLayout layout() { return {sizeof(State), 0, {0, 0}}; }

  SS_INLINE static void advance(const Launch& launch, int thread) {
    const Neighbours warp(thread < launch.running_count);
    if (thread >= launch.running_count) return;
      // On the newer GPUs a small model would spill, so its driver
      // stays in shared memory. The emulator does the same.
#if __CUDA_ARCH__ >= 900 || (defined(__shared__) && !defined(__CUDACC__))
    constexpr int kMostSharedBytes = 448;
    if constexpr (sizeof(Padded) <= kMostSharedBytes) {
      __shared__ Padded shared[kThreadMappingBlock];
      return run(launch, warp, thread, shared[thread % kThreadMappingBlock].driver);
    }
#endif
    State driver;
    run(launch, warp, thread, driver);
  }

 private:
  // An odd number of words puts neighbouring threads in different banks.
  struct Padded {
    State driver;
    char padding[sizeof(State) % 16 == 0 ? 8 : 16];
  };

  SS_INLINE static void run(const Launch& launch, Neighbours warp, int thread, State& driver) {
    const bool is_new = launch.running == nullptr;
    const int slot = is_new ? thread : launch.running[thread];
    const Parking<State> parking{launch.saved + slot, launch.slots};
    parking.load(driver, is_new);
    const bool is_busy = spend_budget(launch, warp, driver);
    launch.is_busy[slot] = is_busy ? 1 : 0;
    if (is_busy) parking.store(driver);
  }

  // Returns whether the slot needs another launch.
  SS_INLINE static bool spend_budget(const Launch& launch, Neighbours warp, State& driver) {
    DeviceQueue queue{launch};
    RefillPolicy policy;
    bool has_more = true;
    SS_KEEP_LOOP
    for (int budget = launch.step_budget; budget > 0; --budget) {
      SS_RELOAD;
      const bool is_idle = has_more && !any(driver.active());
      const int idle = warp.count(is_idle);
      const int stepping = warp.count(any(driver.active()));
      if (idle + stepping == 0) break;
      const int stiff = State::kSwitches ? warp.count(any(driver.stiff())) : 0;
      // Each launch starts with a refill, or short ones might never come to it.
      const bool refills = policy.is_time(idle, stepping, stiff) || budget == launch.step_budget;
      if ((refills && is_idle) || any(driver.waiting()))
        has_more = driver.refill(launch.job, queue);
      if (!any(driver.active())) continue;
      Method method;
      driver.advance(launch.job, method);
    }
    return has_more;
  }
};

#define SS_DEFINE_KERNELS(System, Method)                                                       \
  SS_KERNEL(stiffsweep_describe, 1) { *launch.layout = ThreadEntry<System, Method>::layout(); } \
  SS_KERNEL(stiffsweep_advance, kThreadMappingBlock) {                                          \
    ThreadEntry<System, Method>::advance(launch, blockIdx.x* blockDim.x + threadIdx.x);         \
  }

}  // namespace stiffsweep::kernels
