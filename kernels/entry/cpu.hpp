#pragma once

#include "kernels/driver/driver.hpp"
#include "kernels/driver/lane_system.hpp"

// The host sizes the stack by the workspace.
#if !defined(SS_ASSEMBLY_STACK_BYTES)
#define SS_ASSEMBLY_STACK_BYTES 0
#endif

namespace stiffsweep::kernels {

// Solves a chunk on one core. Trajectories pass through several drivers, so that each does its own
// kind of work in all of its lanes: one starts them and restarts them after events, one steps them,
// and with a switching method one more steps those that are stiff.
template <class System, class Method>
class CpuEntry {
  using Lanes = Driver<System, Method>;
  using Mask = typename Lanes::Mask;
  static constexpr int kFewLanes = System::Real::kWidth / 4;

  struct Queue {
    Index taken;
    Index count;

    SS_INLINE Index next() { return taken < count ? taken++ : -1; }
  };

  struct Drivers {
    Lanes starting;
    Lanes stepping;
    OnlyIf<Lanes::kSwitches, Lanes> stiff;
  };

  // A small method's stages are local, so that the compiler knows that nothing else points at them.
  // A large one's would overflow the stack.
  static constexpr bool kStagesAreLocal = sizeof(Method) <= 64 * 1024;
  struct Workspace {
    Drivers drivers;
    OnlyIf<!kStagesAreLocal, Method> method;
  };

  // Moves as many of the lanes as there is room for, and returns whether `to` is full.
  SS_OUTLINE static bool pass_on(Lanes& from, Mask lanes, Lanes& to) {
    for (const int lane : lanes) {
      if (!any(~to.active())) break;
      to.take_over(from, {lane, *(~to.active()).begin()});
    }
    return !any(~to.active());
  }

  SS_INLINE static int count(Mask lanes) { return __builtin_popcount(lanes.bits); }

  // A few lanes that have met an event go back to the starting driver, to handle it along with
  // others.
  SS_INLINE static void handle_events(const Job& job, Lanes& driver, Lanes& starting) {
    if (!any(driver.waiting())) return;
    const int waiting = count(driver.waiting());
    if (waiting <= kFewLanes && waiting <= count(~starting.active())) {
      pass_on(driver, driver.waiting(), starting);
    } else {
      Queue nothing{0, 0};
      driver.refill(job, nothing);
    }
  }

  SS_INLINE static void start(const Job& job, Lanes& starting, Queue& queue) {
    const Index room = count(~starting.active()) - (Lanes::kHasEvents ? kFewLanes : 0);
    Queue some{queue.taken, queue.count - queue.taken < room ? queue.count : queue.taken + room};
    starting.refill(job, some);
    queue.taken = some.taken;
  }

  // A full driver while there are trajectories left to fill one, and nullptr when all have ended.
  SS_LONG static Lanes* next_to_step(const Job& job, Drivers& drivers, Queue& queue,
                                     const bool* cancel) {
    auto& [starting, stepping, stiff] = drivers;
    handle_events(job, stepping, starting);
    if constexpr (Lanes::kSwitches) handle_events(job, stiff, starting);
    while (!__atomic_load_n(cancel, __ATOMIC_RELAXED)) {
      if constexpr (Lanes::kSwitches) {
        if (!any(~stiff.active()) || pass_on(stepping, stepping.stiff(), stiff) ||
            pass_on(starting, starting.stiff() & ~starting.waiting(), stiff)) {
          return &stiff;
        }
      }
      if (!any(~stepping.active()) ||
          pass_on(starting, starting.active() & ~starting.waiting(), stepping))
        return &stepping;
      if (queue.taken < queue.count || any(starting.waiting())) {
        start(job, starting, queue);
        continue;
      }
      if (any(stepping.active())) return &stepping;
      if constexpr (Lanes::kSwitches) {
        if (any(stiff.active())) return &stiff;
      }
      break;
    }
    return nullptr;
  }

  // Outside the loop, or the compiler would keep a copy of every constant on the stack.
  SS_OUTLINE static void step(const Job& __restrict job, Lanes& __restrict driver,
                              Workspace& workspace) {
    if constexpr (kStagesAreLocal) {
      Method method;
      driver.advance(job, method);
    } else {
      driver.advance(job, workspace.method);
    }
  }

  static long long solve(const Job* job, void* memory, const bool* cancel) {
    Workspace& workspace = *static_cast<Workspace*>(memory);
    __builtin_memset(static_cast<void*>(&workspace.drivers), 0, sizeof(Drivers));
    Queue queue{0, job->count};
    long long steps = 0;
    for (; Lanes* driver = next_to_step(*job, workspace.drivers, queue, cancel); ++steps)
      step(*job, *driver, workspace);
    return steps;
  }

 public:
  static constexpr CpuKernel kKernel = {SS_INSTRUCTION_SET, System::Real::kWidth,
                                        sizeof(Workspace) + SS_ASSEMBLY_STACK_BYTES, &solve};
};

}  // namespace stiffsweep::kernels
