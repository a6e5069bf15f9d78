// What the host code asks of the driver, and the bits that NVRTC's code gives.
#include <cuda.h>

#include <random>

#include "host/backends/cuda/like_with_like.hpp"
#include "host/study/verification.hpp"
#include "host/support/scratch.hpp"
#include "stiffsweep/stiffsweep.hpp"
#include "tests/gpu/models.hpp"
#include "tests/support/files.hpp"
#include "tests/support/method_cases.hpp"

namespace stiffsweep::test {
namespace {

using standin::activity;
using standin::Gpu;
using testing::HasSubstr;
using testing::ThrowsMessage;

const Options kOnGpu{.backend = Backend::kCuda};

class Classic : public testing::TestWithParam<const char*> {};

TEST_P(Classic, HasTheBitsOfTheCpuInAThread) {
  const Model model = Model::from_file(source_path(std::string("examples/") + GetParam() + ".ode"));
  const double own = model.parameter_values()[0];
  Sweep sweep(model);
  sweep.vary(model.parameter_names()[0], linspace(own / 2, own, 70))
      .save_at(linspace(0, model.t_end(), 4));
  const Result expected = solve(sweep, {.backend = Backend::kCpu});
  ASSERT_EQ(expected.outcomes.back().status, Status::kOk);
  const Gpu device({.resident_blocks = 1});
  EXPECT_TRUE(are_identical(solve(sweep, {.mapping = Mapping::kThread}), expected));
}

INSTANTIATE_TEST_SUITE_P(Gpu, Classic, testing::Values("rober", "vdpol", "hires", "pollu", "orego"),
                         [](const auto& given) { return given.param; });

// Unlike times, counts of instructions can be held by a test.
TEST(GpuThreads, ASampleKeepsAWarpNearlyAsBusyAsOneTrajectoryRepeated) {
  const Model model = Model::from_file(source_path("examples/robertson.ode"));
  const auto float64_per_step = [&](double low, double high) {
    const Gpu device;
    MemorySink sink;
    const Report report =
        solve(Sweep(model).sample(1024, {{"k1", Distribution::log_uniform(low, high)}}),
              {.backend = Backend::kCuda, .check = 0}, sink);
    return static_cast<double>(activity().float64_instructions) /
           static_cast<double>(report.accepted_steps + report.rejected_steps);
  };
  EXPECT_LT(float64_per_step(0.01, 1), 1.25 * float64_per_step(0.1, 0.1));
}

TEST(GpuThreads, TheirOrderIsAPermutationWhateverTheInputs) {
  std::mt19937_64 random(4);
  const double odd[] = {NAN, HUGE_VAL, -HUGE_VAL, 0, -1, 1e308, -1e308, 5e-324};
  int sorted = 0;
  for (int round = 0; round < 300; ++round) {
    std::vector<int> order(1 + random() % 500);
    std::vector<double> inputs(order.size() * (random() % 7));
    for (double& input : inputs)
      input = round % 2 == 0 && random() % 20 == 0 ? odd[random() % 8]
                                                   : static_cast<double>(random() % 1000);
    if (!backends::cuda::order_like_with_like(inputs, order)) continue;
    ++sorted;
    std::ranges::sort(order);
    for (int i = 0; i < std::ssize(order); ++i) ASSERT_EQ(order[i], i);
  }
  EXPECT_GT(sorted, 100);
}

TEST(GpuDriver, ASecondSolveReusesMemoryKernelsAndStreams) {
  for (const bool has_thrust : {true, false}) {
    const Gpu device({.has_thrust = has_thrust});
    const auto made = [] {
      return std::array<long, 4>{activity().contexts, activity().allocations,
                                 activity().loaded_modules, activity().streams};
    };
    const Result first = solve(robertson_sweep(5), kOnGpu);
    const auto before = made();
    EXPECT_TRUE(are_identical(solve(robertson_sweep(5), kOnGpu), first));
    EXPECT_EQ(made(), before);
  }
}

TEST(GpuDriver, NoThreadSpinsAndTheCallersDeviceStaysCurrent) {
  const Gpu device({.devices = 2});
  CUcontext callers = nullptr;
  ASSERT_EQ(cuInit(0), CUDA_SUCCESS);
  ASSERT_EQ(cuDevicePrimaryCtxRetain(&callers, 1), CUDA_SUCCESS);
  cuCtxPushCurrent(callers);
  solve_aggregates(robertson_sweep(5).aggregate({"median"}), {.threads = 1, .devices = {0}});
  CUcontext current = nullptr;
  cuCtxPopCurrent(&current);
  EXPECT_EQ(current, callers);
  EXPECT_NE(cuCtxPopCurrent(&current), CUDA_SUCCESS);
  EXPECT_GT(activity(0).launches, 0);
  EXPECT_EQ(activity(0).spinning_waits, 0);
}

TEST(GpuDriver, GivesTheSameWithoutThrust) {
  for (const Mapping mapping : {Mapping::kThread, Mapping::kCublas}) {
    const Sweep sweep =
        robertson_sweep(mapping == Mapping::kThread ? 300 : 5).aggregate({"mean", "q05"});
    const Options options{.method = "rodas5p", .rtol = 1e-4, .mapping = mapping};
    const auto results = [&](bool has_thrust) {
      const Gpu device({.has_thrust = has_thrust});
      return std::pair(solve(sweep, options), to_csv(*solve_aggregates(sweep, options).aggregates));
    };
    const auto with = results(true);
    const auto without = results(false);
    EXPECT_TRUE(are_identical(with.first, without.first));
    EXPECT_EQ(with.second, without.second);
  }
}

TEST(GpuDriver, AggregatesBringBackNoOutcomesUnlessATrajectoryFails) {
  constexpr int kTrajectories = 1500;
  const Model model = Model::from_text("par k=1\ninit x=1\nx'=-sqrt(k)*(x-cos(t))\n");
  for (const double lowest : {1.0, -1e3}) {
    const Sweep sweep = Sweep(model)
                            .span(0, 0.2)
                            .vary("k", linspace(lowest, 1e6, kTrajectories))
                            .aggregate({"mean"});
    const Options options{.rtol = 1e-3, .backend = Backend::kCuda, .chunk_size = 500, .check = 1};
    const Report expected = [&] {
      const Gpu device;
      MemorySink every_outcome;
      return solve(sweep, options, every_outcome);
    }();
    const Gpu device;
    const Report report = solve_aggregates(sweep, options);
    EXPECT_EQ(report.status_counts, expected.status_counts);
    EXPECT_EQ(report.accepted_steps, expected.accepted_steps);
    EXPECT_EQ(report.rejected_steps, expected.rejected_steps);
    EXPECT_EQ(report.evaluations, expected.evaluations);
    EXPECT_EQ(report.switched, expected.switched);
    EXPECT_EQ(report.first_failures.size(), lowest < 0 ? 2 : 0);
    EXPECT_EQ(report.check->worst->trajectory, expected.check->worst->trajectory);
    EXPECT_EQ(to_csv(*report.aggregates), to_csv(*expected.aggregates));
    // An outcome takes 44 bytes.
    EXPECT_LT(standin::activity().downloaded_bytes, kTrajectories * (lowest < 0 ? 20 : 2));
  }
}

TEST(GpuDriver, ATallyStillTellsOfStiffness) {
  const Sweep sweep = Sweep(Model::from_text("par k=1\ninit x=1\nx'=-sqrt(k)*(x-cos(t))\n"))
                          .span(0, 1)
                          .vary("k", {1, 4, 1e8, 9})
                          .aggregate({"mean"});
  const Gpu device;
  const Report report = solve_aggregates(sweep, {.method = "tsit5", .backend = Backend::kCuda});
  ASSERT_TRUE(report.stiffness);
  EXPECT_EQ(report.stiffness->trajectory, 2);
}

TEST(GpuDriver, CublasFailsBeforeAnyWork) {
  const Gpu device({.cublas_starts = false});
  EXPECT_THAT([] { solve(robertson_sweep(5), {.method = "rodas5p", .mapping = Mapping::kCublas}); },
              ThrowsMessage<Error>(HasSubstr("cuBLAS failed while starting")));
  EXPECT_EQ(activity().launches, 0);
}

// The stand-in faults on such a matrix. Here f is finite at the start, but its Jacobian is not.
TEST(GpuDriver, NoMatrixThatIsNotFiniteReachesCublas) {
  Sweep sweep(Model::from_text("par k=1\ninit x=1e-300, y=1\nx' = -x\ny' = (k*x)*y*k - y\n"));
  sweep.vary("k", {1, 1e200, 2}).span(0, 1);
  const Gpu device;
  for (const char* method : {"rodas5p", "radau5"}) {
    const Result result =
        solve(sweep, {.method = method, .dt = 0.125, .mapping = Mapping::kCublas});
    EXPECT_TRUE(is_failure(result.outcomes[1].status));
    EXPECT_NEAR(result.value(2, 0, 1), std::exp(-1), 1e-7);
  }
}

TEST(GpuDriver, ProcessesShareTheDevicesAndTheirMemory) {
  const Sweep sweep = robertson_sweep(2000).span(0, 1e-9).save_at(linspace(0, 1e-9, 100));
  constexpr std::size_t kFree = 4 << 20;
  // Of three processes at two devices, the second has its device to itself.
  for (const auto& [place, own, users] : {std::tuple(0, 0, 2), {1, 1, 1}, {2, 0, 2}}) {
    const Gpu device({.devices = 2, .reported_free_bytes = kFree});
    solve(sweep, {.backend = Backend::kCuda, .threads = 1, .machine_share = {place, 3}});
    EXPECT_EQ(activity(1 - own).contexts, 0);
    EXPECT_LT(activity(own).most_bytes, 0.6 * kFree / users);
    EXPECT_GT(activity(own).most_bytes, 0.1 * kFree / users);
  }
}

TEST(GpuDriver, ARankFallsBackAsAnyProcessDoes) {
  const Gpu full({.usable_bytes = 0});
  MemorySink sink;
  const Sweep large = robertson_sweep(100'000).span(0, 1e-9).save_at({});
  EXPECT_EQ(solve(large, {.machine_share = {1, 2}}, sink).backend, Backend::kCpu);
  EXPECT_GT(activity().refused_allocations, 0);
}

TEST(GpuDriver, AStoreKeepsEveryChunkThatFinishedBeforeAFault) {
  const ScratchFolder folder;
  const Sweep sweep = robertson_sweep(1000).span(0, 1e-3).save_at({});
  std::uint64_t finished = 0;
  const Options options{.backend = Backend::kCuda,
                        .threads = 4,
                        .chunk_size = 20,
                        .on_progress = [&](std::uint64_t done, std::uint64_t) { finished = done; }};
  {
    const Gpu device({.devices = 2, .failing_launch = 20});
    EXPECT_THROW(solve_to_zarr(sweep, options, folder.path() / "o.zarr"), Error);
  }
  const std::uint64_t kept = finished;
  EXPECT_GT(kept, 0);
  const Gpu device;
  EXPECT_EQ(solve_to_zarr(sweep, options, folder.path() / "o.zarr", {.resume = true}).resumed,
            kept);
  solve_to_zarr(sweep, options, folder.path() / "whole.zarr");
  EXPECT_EQ(read_file(folder.path() / "o.zarr/a/0"), read_file(folder.path() / "whole.zarr/a/0"));
}

TEST(GpuDriver, AutoResumesOnTheBackEndOfTheStore) {
  const support::TemporaryFolder folder;
  const Sweep sweep = Sweep(Model::from_text("par k=1\nx' = -k*x"))
                          .span(0, 0)
                          .vary("k", Range::linear(0, 1, 250'000))
                          .aggregate({"mean"});
  solve_to_zarr(sweep, {.method = "tsit5", .backend = Backend::kCpu}, folder.path() / "s.zarr");
  const Gpu device;
  EXPECT_EQ(
      solve_to_zarr(sweep, {.method = "tsit5"}, folder.path() / "s.zarr", {.resume = true}).backend,
      Backend::kCpu);
}

TEST(GpuVerify, CoversAutoEventsAndAggregates) {
  const Gpu device;
  const std::vector<study::BuiltInCase> cases = study::built_in_cases();
  for (const study::BuiltInCase& given : std::span(cases).first(2)) {
    ASSERT_EQ(given.options.method, "auto");
    const study::Verdict verdict =
        study::Verification(given.sweep, given.options).check({.mapping = Mapping::kThread});
    EXPECT_TRUE(verdict.agrees) << verdict.detail;
    EXPECT_THAT(verdict.detail, HasSubstr("aggregates agree"));
  }
}

TEST(StandIn, DefersWorkAndChecksIt) {
  const Gpu machine;
  const auto device = backends::cuda::platform().devices()[0];
  const auto stream = device->make_stream();
  const auto memory = device->allocate(1);
  const auto pinned = device->allocate_pinned(1);
  stream->fill(memory.get(), 7, 1);
  stream->download(pinned.get(), memory.get(), 1);
  EXPECT_NE(*pinned, 7);
  stream->wait();
  EXPECT_EQ(*pinned, 7);
  const char pageable = 1;
  stream->upload(memory.get(), &pageable, 1);
  EXPECT_THAT([&] { stream->wait(); }, ThrowsMessage<Error>(HasSubstr("pinned")));
  EXPECT_THROW(device->free_bytes(), Error);
}

}  // namespace
}  // namespace stiffsweep::test
