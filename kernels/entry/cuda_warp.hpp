#pragma once

#include "kernels/driver/warp_system.hpp"
#include "kernels/entry/resumable.hpp"
#include "kernels/linear/warp_lu.hpp"

namespace stiffsweep::kernels {

// One trajectory a warp, and one warp a block.
template <class System, class Method>
struct WarpEntry {
  using State = Driver<System, Method>;
  using Storage = typename System::Storage;
  // Larger storage stays in global memory, since it would leave room for too few warps.
  static constexpr bool kUsesSharedMemory = sizeof(Storage) <= 16 * 1024;

  SS_INLINE static SlotLayout layout() {
    return {kWarpSize * sizeof(State), sizeof(Storage), {0, 0}};
  }

  SS_INLINE static void advance(const Launch& launch) {
    const bool is_new = launch.running == nullptr;
    const int slot = is_new ? static_cast<int>(blockIdx.x) : launch.running[blockIdx.x];
    const Parking<State> parking{launch.saved + slot * kWarpSize + warp::lane(),
                                 Index{launch.slots} * kWarpSize};
    State driver;
    parking.load(driver, is_new);
    Storage* const lasting = reinterpret_cast<Storage*>(launch.storage) + slot;
    Storage* working = lasting;
    if constexpr (kUsesSharedMemory) {
      __shared__ Storage shared;
      working = &shared;
      if (!is_new) copy(*lasting, shared);
    }
    driver.system().storage = working;

    const bool is_busy = spend_budget(launch, driver);
    if (System::is_leader()) launch.is_busy[slot] = is_busy ? 1 : 0;
    if (!is_busy) return;
    parking.store(driver);
    if constexpr (kUsesSharedMemory) copy(*working, *lasting);
  }

 private:
  // Takes a new trajectory whenever one ends. Returns whether the slot needs another launch.
  SS_INLINE static bool spend_budget(const Launch& launch, State& driver) {
    WarpQueue<DeviceQueue> queue{{launch}};
    SS_KEEP_LOOP
    for (int budget = launch.step_budget; budget > 0; --budget) {
      SS_RELOAD;
      if (!any(driver.active() & ~driver.waiting()) && !driver.refill(launch.job, queue))
        return false;
      if (!any(driver.active())) continue;
      Method method;
      driver.advance(launch.job, method);
    }
    return true;
  }

  SS_INLINE static void copy(const Storage& from, Storage& to) {
    const auto copy_array = [](const auto& source, auto& destination) {
      constexpr int kCount = sizeof(source) / sizeof(source[0]);
      for (int i = warp::lane(); i < kCount; i += kWarpSize) destination[i] = source[i];
    };
    warp::sync();
    copy_array(from.k, to.k);
    copy_array(from.wide, to.wide);
    warp::sync();
  }
};

#define SS_DEFINE_KERNELS(System, Method)                                                     \
  SS_KERNEL(stiffsweep_describe, 1) { *launch.layout = WarpEntry<System, Method>::layout(); } \
  SS_KERNEL(stiffsweep_advance, kWarpSize) { WarpEntry<System, Method>::advance(launch); }

}  // namespace stiffsweep::kernels
