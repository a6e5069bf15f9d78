// Trajectories a second on a GPU, by mapping, precision and batch size. The time is that of one
// batch from host memory back to host memory, without the compile.
#include <benchmark/benchmark.h>
#include <fmt/core.h>

#include <algorithm>
#include <cstdio>
#include <numeric>

#include "host/backends/cuda/device.hpp"
#include "host/backends/cuda/mapping.hpp"
#include "host/study/representatives.hpp"
#include "host/study/verification.hpp"
#include "host/sweep/problem.hpp"

namespace stiffsweep::bench {
namespace {

struct GpuWorkload {
  std::string name;
  Sweep sweep;
  std::string varied;  // a parameter, spread evenly from `low` to `high`
  double low;
  double high;
  std::vector<Mapping> mappings;
  std::vector<std::int64_t> batches;
};

// The workload for which modax reports 100,000 identical solves in 46 ms on an RTX 4070 SUPER.
Sweep published_robertson() {
  return Sweep(Model::from_file(STIFFSWEEP_SOURCE_DIR "/examples/robertson.ode"))
      .set("a", 0.891)
      .set("b", 0.1)
      .set("c", 0.009)
      .span(0, 1e5)
      .save_at({1e-6, 1e-2, 1e2, 1e5})
      .select({"a", "b", "c"});
}

std::vector<GpuWorkload> gpu_workloads() {
  using enum Mapping;
  const auto dense = [](int states, std::vector<Mapping> mappings) {
    return GpuWorkload{fmt::format("dense{}", states),
                       Sweep(study::dense_model(states)),
                       "k",
                       5,
                       20,
                       std::move(mappings),
                       {100, 1'000, 10'000}};
  };
  const std::vector<std::int64_t> large = {1'000, 10'000, 100'000, 1'000'000};
  return {{"robertson_published", published_robertson(), "k1", 0.04, 0.04, {kThread}, large},
          {"robertson_varied", published_robertson(), "k1", 0.01, 1, {kThread}, large},
          dense(16, {kThread, kWarp}),
          dense(32, {kThread, kWarp, kCublas}),
          dense(64, {kWarp, kCublas}),
          dense(100, {kCublas})};
}

void time_batch(benchmark::State& state, const GpuWorkload& workload, const Options& options) {
  std::vector<std::uint64_t> trajectories(state.range(0));
  std::iota(trajectories.begin(), trajectories.end(), 0);
  Sweep sweep = workload.sweep;
  sweep.vary(workload.varied, Range::linear(workload.low, workload.high, trajectories.size()));
  const auto engine =
      backends::make_engine(sweep::make_problem(sweep.description(), options), options);
  backends::Chunk chunk = study::chunk_of(sweep.description(), trajectories);
  const std::atomic<bool> never{false};
  engine->solve(chunk, never);  // allocates
  if (std::ranges::any_of(chunk.outcomes, is_failure, &Outcome::status)) {
    throw Error("a trajectory failed");
  }
  while (state.KeepRunning()) engine->solve(chunk, never);
  state.SetItemsProcessed(state.iterations() * state.range(0));
}

void add_benchmark(const GpuWorkload& workload, Mapping mapping, Precision precision) {
  const bool is_single = precision == Precision::kFloat32;
  const Options options{.rtol = is_single ? 1e-4 : 1e-6,
                        .atol = 1e-8,
                        .backend = Backend::kCuda,
                        .precision = precision,
                        .mapping = mapping,
                        .devices = {0}};
  const std::string name =
      fmt::format("{}/{}/{}", workload.name, to_string(mapping), is_single ? "f32" : "f64");
  auto* added = benchmark::RegisterBenchmark(name.c_str(), [=](benchmark::State& state) {
    try {
      time_batch(state, workload, options);
    } catch (const Error& error) {
      state.SkipWithError(error.what());
    }
  });
  added->UseRealTime()->Unit(benchmark::kMillisecond);
  for (const std::int64_t batch : workload.batches) added->Arg(batch);
}

void run_benchmarks() {
  try {
    benchmark::AddCustomContext("device", backends::cuda::platform().devices().front()->name());
  } catch (const UnavailableError& error) {
    std::printf("skipped: %s\n", error.what());
    return;
  }
  for (const GpuWorkload& workload : gpu_workloads()) {
    for (const Mapping mapping : workload.mappings) {
      add_benchmark(workload, mapping, Precision::kFloat64);
      add_benchmark(workload, mapping, Precision::kFloat32);
    }
  }
  benchmark::RunSpecifiedBenchmarks();
}

}  // namespace
}  // namespace stiffsweep::bench

int main(int argc, char** argv) {
  benchmark::Initialize(&argc, argv);
  if (benchmark::ReportUnrecognizedArguments(argc, argv)) return 2;
  stiffsweep::bench::run_benchmarks();
  return 0;
}
