#include "host/backends/cpu/cpu_engine.hpp"

#include <fmt/format.h>

#if defined(__SSE2__)
#include <pmmintrin.h>
#endif

#include "host/backends/cpu/ample_stack.hpp"
#include "host/backends/cpu/loaded_kernels.hpp"
#include "host/backends/job_arrays.hpp"
#include "host/backends/pivoting_fallback.hpp"
#include "host/support/heartbeat.hpp"
#include "stiffsweep/error.hpp"

namespace stiffsweep::backends {
namespace {

// On x86, one decayed species that has become subnormal would slow all lanes many times over.
#if defined(__SSE2__)
class FlushSubnormals {
 public:
  FlushSubnormals() { _mm_setcsr(saved_ | _MM_FLUSH_ZERO_ON | _MM_DENORMALS_ZERO_ON); }
  ~FlushSubnormals() { _mm_setcsr(saved_); }

 private:
  unsigned saved_ = _mm_getcsr();
};
#else
struct FlushSubnormals {};
#endif

class CpuEngine final : public Engine {
 public:
  CpuEngine(const Problem& problem, cpu::LoadedKernel loaded)
      : kernel_(std::move(loaded.kernel)),
        tables_(problem),
        values_per_trajectory_(problem.raw_values_per_trajectory()),
        compile_seconds_(loaded.compile_seconds) {}

  EngineInfo info() const override {
    EngineInfo info{Backend::kCpu,
                    fmt::format("cpu, {}, {} lanes", kernel_->instruction_set, kernel_->lanes),
                    compile_seconds_, static_cast<std::size_t>(kernel_->lanes)};
    if (lane_steps_ > 0)
      info.lane_occupancy = static_cast<double>(attempts_) / static_cast<double>(lane_steps_);
    return info;
  }

  void solve(Chunk& chunk, const std::atomic<bool>& cancel) override {
    chunk.values.resize(chunk.count * values_per_trajectory_);
    chunk.outcomes.resize(chunk.count);
    std::vector<int> status(chunk.count);
    std::vector<double> tallies(chunk.count * kernels::kTallyCount);

    kernels::Job job = tables_.job([](const auto& table) { return table.data(); });
    job.count = static_cast<long long>(chunk.count);
    job.varied = chunk.inputs.data();
    job.values = chunk.values.data();
    job.trajectory_stride = static_cast<long long>(values_per_trajectory_);
    job.value_stride = 1;
    job.status = status.data();
    job.tallies = tallies.data();

    struct alignas(64) Line {
      char bytes[64];
    };
    std::vector<Line> workspace(kernel_->workspace_bytes / sizeof(Line) + 1);
    static_assert(sizeof(cancel) == sizeof(bool) && std::atomic<bool>::is_always_lock_free);
    cpu::run_on_ample_stack(kernel_->workspace_bytes, [&] {
      [[maybe_unused]] const FlushSubnormals flush;
      lane_steps_ += kernel_->lanes *
                     kernel_->solve(&job, workspace.data(), reinterpret_cast<const bool*>(&cancel));
    });
    if (cancel) throw Cancelled();
    read_outcomes(status.data(), tallies.data(), chunk.outcomes);
    std::int64_t attempts = 0;
    for (const Outcome& outcome : chunk.outcomes)
      attempts += outcome.accepted_steps + outcome.rejected_steps;
    attempts_ += attempts;
  }

 private:
  std::shared_ptr<const kernels::CpuKernel> kernel_;
  JobArrays tables_;
  std::size_t values_per_trajectory_;
  double compile_seconds_;
  std::atomic<std::int64_t> lane_steps_ = 0;
  std::atomic<std::int64_t> attempts_ = 0;
};

}  // namespace

std::unique_ptr<Engine> make_cpu_engine(const Problem& problem, const Options& options) {
  return with_pivoting_fallback([problem, options](bool pivoted) {
    const support::Heartbeat compiling(options.on_compiling);
    return std::make_unique<CpuEngine>(problem, cpu::load_kernel(problem, pivoted, options));
  });
}

}  // namespace stiffsweep::backends
