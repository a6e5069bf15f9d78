#include "host/backends/cuda/scheduler.hpp"

#include <algorithm>
#include <chrono>
#include <cstring>

#include "host/support/clock.hpp"

namespace stiffsweep::backends::cuda {
namespace {

using kernels::kWarpSize;
using kernels::Launch;
using kernels::SlotLayout;

SlotLayout describe(Device& device, Module& module, Stream& stream) {
  const Memory on_device = device.allocate(sizeof(SlotLayout));
  const Memory on_host = device.allocate_pinned(sizeof(SlotLayout));
  Launch launch{};
  launch.layout = reinterpret_cast<SlotLayout*>(on_device.get());
  stream.launch(module.kernel("stiffsweep_describe"), 1, 1, launch);
  stream.download(on_host.get(), on_device.get(), sizeof(SlotLayout));
  stream.wait();
  SlotLayout layout{};
  std::memcpy(&layout, on_host.get(), sizeof(layout));
  return layout;
}

void lay_out_slots(const SlotLayout& layout, Arena& arena, Launch& launch) {
  launch.queue_head = arena.take<unsigned long long>(1);
  launch.saved =
      reinterpret_cast<unsigned long long*>(arena.take<char>(launch.slots * layout.saved_bytes));
  launch.storage = arena.take<char>(launch.slots * layout.storage_bytes);
  launch.is_busy = arena.take<int>(launch.slots);
}

// The thread and warp mappings. A launch takes a bounded number of steps, to stay far below the
// limit of a display's watchdog and let Ctrl-C be seen. The next one continues only the slots still
// busy, packed into as few warps as they fill.
class ResumingScheduler final : public Scheduler {
 public:
  ResumingScheduler(bool is_warp, const SlotLayout& layout, Module& module, Stream& stream)
      : stream_(stream),
        layout_(layout),
        advance_(module.kernel("stiffsweep_advance")),
        block_size_(is_warp ? kWarpSize : kernels::kThreadMappingBlock),
        slots_per_block_(is_warp ? 1 : block_size_),
        resident_slots_(std::max(1, module.resident_blocks(advance_, block_size_)) *
                        slots_per_block_) {}

  int resident_slots() const override { return resident_slots_; }

  void lay_out(Arena& arena, Launch& launch) override {
    lay_out_slots(layout_, arena, launch);
    running_ = arena.take<int>(launch.slots);
  }

  void run(Launch& launch, const std::atomic<bool>& cancel) override {
    launch.running = nullptr;
    launch.running_count = launch.slots;
    launch.step_budget = first_budget_;
    while (launch.running_count > 0) {
      if (cancel) throw Cancelled();
      const auto start = std::chrono::steady_clock::now();

      stream_.launch(advance_, (launch.running_count - 1) / slots_per_block_ + 1, block_size_,
                     launch);
      launch.running = running_;
      launch.running_count = stream_.algorithms().compact(launch.is_busy, launch.slots, running_);
      launch.step_budget =
          kernels::next_step_budget(launch.step_budget, support::seconds_since(start));
      // Later launches of a job only get lighter, but the next job starts with every slot busy.
      if (launch.running_count == resident_slots_) first_budget_ = launch.step_budget;
    }
  }

 private:
  Stream& stream_;
  SlotLayout layout_;
  const void* advance_;
  int block_size_;
  int slots_per_block_;
  int resident_slots_;
  int first_budget_ = 1;
  int* running_ = nullptr;
};

// The cuBLAS mapping. Each round takes every slot to its next linear solve, then serves the
// requests.
class BatchingScheduler final : public Scheduler {
 public:
  BatchingScheduler(const Problem& problem, const SlotLayout& layout, Module& module,
                    Stream& stream)
      : stream_(stream),
        layout_(layout),
        rows_(problem.system->size()),
        is_single_(problem.precision == Precision::kFloat32),
        advance_(module.kernel("stiffsweep_advance")),
        prepare_factor_(module.kernel("stiffsweep_prepare_factor")),
        keep_factor_(module.kernel("stiffsweep_keep_factor")),
        prepare_solve_(module.kernel("stiffsweep_prepare_solve")),
        resident_slots_(std::max(1, module.resident_blocks(advance_, kWarpSize))) {
    stream.start_batches();  // now, while another back end can still step in
  }

  int resident_slots() const override { return resident_slots_; }

  void lay_out(Arena& arena, Launch& launch) override {
    lay_out_slots(layout_, arena, launch);
    std::size_t most = 0;
    for (int kind = 0; kind < kernels::kMatrixKinds; ++kind) {
      const std::size_t count = members(launch, kind);
      const std::size_t vector_bytes = rows_ * (is_single_ ? sizeof(float) : sizeof(double)) *
                                       (kind == kernels::kComplexMatrix ? 2 : 1);
      launch.sets[kind] = {arena.take<char>(count * vector_bytes * rows_),
                           arena.take<char>(count * vector_bytes),
                           arena.take<int>(count * rows_),
                           arena.take<int>(count),
                           arena.take<int>(count),
                           arena.take<int>(count)};
      most = std::max(most, count);
    }
    members_ = arena.take<int>(most);
    launch.batch = {0,
                    members_,
                    arena.take<void*>(most),
                    arena.take<void*>(most),
                    arena.take<int>(most * rows_),
                    arena.take<int>(most)};
  }

  void run(Launch& launch, const std::atomic<bool>& cancel) override {
    launch.step_budget = kMostStepsWithoutSolve;
    for (bool is_busy = true; is_busy;) {
      if (cancel) throw Cancelled();
      stream_.launch(advance_, launch.slots, kWarpSize, launch);
      int solves = serve(launch, kernels::kRealMatrix);
      solves += serve(launch, kernels::kComplexMatrix);
      is_busy =
          solves > 0 || stream_.algorithms().compact(launch.is_busy, launch.slots, members_) > 0;
    }
  }

 private:
  // Explicit steps ask for none, and the slots that do must wait for them.
  static constexpr int kMostStepsWithoutSolve = 8;

  int members(const Launch& launch, int kind) const {
    return launch.slots * layout_.matrices[kind];
  }

  // Returns the number of solves.
  int serve(Launch& launch, int kind) {
    if (members(launch, kind) == 0) return 0;
    const Element element = kind == kernels::kRealMatrix
                                ? (is_single_ ? Element::kFloat : Element::kDouble)
                                : (is_single_ ? Element::kComplexFloat : Element::kComplexDouble);
    launch.batch.kind = kind;
    const int factors = stream_.algorithms().compact(launch.sets[kind].needs_factor,
                                                     members(launch, kind), members_);
    if (factors > 0) {
      stream_.launch(prepare_factor_, factors, kWarpSize, launch);
      stream_.factor_batch(element, rows_, launch.batch, factors);
      stream_.launch(keep_factor_, factors, kWarpSize, launch);
    }
    const int solves = stream_.algorithms().compact(launch.sets[kind].needs_solve,
                                                    members(launch, kind), members_);
    if (solves > 0) {
      stream_.launch(prepare_solve_, solves, kWarpSize, launch);
      stream_.solve_batch(element, rows_, launch.batch, solves);
    }
    return solves;
  }

  Stream& stream_;
  SlotLayout layout_;
  int rows_;
  bool is_single_;
  const void* advance_;
  const void* prepare_factor_;
  const void* keep_factor_;
  const void* prepare_solve_;
  int resident_slots_;
  int* members_ = nullptr;
};

}  // namespace

std::unique_ptr<Scheduler> make_scheduler(Mapping mapping, const Problem& problem, Device& device,
                                          Module& module, Stream& stream) {
  const SlotLayout layout = describe(device, module, stream);
  if (mapping == Mapping::kCublas)
    return std::make_unique<BatchingScheduler>(problem, layout, module, stream);
  return std::make_unique<ResumingScheduler>(mapping == Mapping::kWarp, layout, module, stream);
}

}  // namespace stiffsweep::backends::cuda
