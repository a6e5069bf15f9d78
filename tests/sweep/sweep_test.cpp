#include <gmock/gmock.h>

#include <algorithm>
#include <chrono>
#include <cmath>
#include <condition_variable>
#include <limits>
#include <mutex>
#include <random>
#include <set>
#include <thread>

#include "host/sweep/chunk_policy.hpp"
#include "host/sweep/description.hpp"
#include "stiffsweep/stiffsweep.hpp"
#include "tests/sweep/refusal.hpp"

namespace stiffsweep {
namespace {

using testing::DoubleNear;
using testing::ElementsAre;
using testing::Pair;

constexpr double kNan = std::numeric_limits<double>::quiet_NaN();
constexpr double kInf = std::numeric_limits<double>::infinity();

Sweep decay() {
  return Sweep(
      Model::from_text("par rate=1, gain=2\nnumber fixed=3\n!derived=2*rate\ninit y=1\ny'=-rate*y\n"
                       "aux scaled=gain*y\n@ total=1\n",
                       "decay.ode"));
}

Options on_reference(Options options = {}) {
  options.backend = Backend::kReference;
  return options;
}

TEST(Range, KeepsRoundValuesRound) {
  EXPECT_THAT(linspace(0, 1, 11), ElementsAre(0, .1, .2, .3, .4, .5, .6, .7, .8, .9, 1));
  EXPECT_THAT(linspace(1e308, -1e308, 3), ElementsAre(1e308, 0, -1e308));
  EXPECT_THAT(linspace(2, 5, 1), ElementsAre(2));
  EXPECT_THAT(logspace(-2, -16, 4), ElementsAre(-2, -4, -8, -16));
  const auto decades = logspace(1e-20, 1e20, 41);
  for (int i = 0; i < 41; ++i) EXPECT_EQ(decades[i], std::stod("1e" + std::to_string(i - 20)));
}

TEST(Range, IsMonotoneWithExactEnds) {
  std::mt19937 random(1);
  std::uniform_real_distribution<double> exponent(-30, 30);
  for (int trial = 0; trial < 200; ++trial) {
    const double first = std::pow(10, exponent(random));
    const double last = first * (1 + std::pow(10, exponent(random)));
    for (const auto& values : {linspace(first, last, 50), logspace(first, last, 50)}) {
      EXPECT_EQ(values.front(), first);
      EXPECT_EQ(values.back(), last);
      EXPECT_TRUE(std::ranges::is_sorted(values));
    }
  }
}

TEST(Range, RefusesWhatHasNoValuesOrTooMany) {
  EXPECT_REFUSED(linspace(0, 1, 0), "at least one value");
  EXPECT_REFUSED(linspace(0, kInf, 2), "must be finite");
  EXPECT_REFUSED(logspace(0, 1, 2), "cannot reach or cross 0");
  EXPECT_REFUSED(logspace(-1, 1, 2), "cannot reach or cross 0");
  EXPECT_REFUSED(linspace(0, 1, 10'000'000'000), "too many to store");
}

TEST(Sweep, AxesFormAProductWithTheLastFastest) {
  const Result result =
      solve(decay().table({"RATE", "y(0)"}, {1, 10, 2, 20}).vary("gain", {3, 4}), on_reference());
  EXPECT_THAT(result.input_names, ElementsAre("rate", "y(0)", "gain"));
  ASSERT_THAT(result.inputs, ElementsAre(1, 10, 3, 1, 10, 4, 2, 20, 3, 2, 20, 4));
  for (std::size_t i = 0; i < result.size(); ++i) {
    const double exact = result.input(i, 2) * result.input(i, 1) * std::exp(-result.input(i, 0));
    EXPECT_NEAR(result.value(i, 0, result.output_index("scaled")), exact, 1e-5 * exact);
  }
}

TEST(Sweep, MakesTheInputsOfAHugeGridFromTheIndex) {
  Sweep sweep = decay();
  sweep.vary("rate", Range::linear(1, 1e10, 10'000'000'000)).vary("y", {5, 6});
  EXPECT_EQ(sweep.size(), 20'000'000'000);
  std::vector<double> inputs;
  sweep::make_inputs(sweep.description(), 9'999'999'999, 3, inputs);
  EXPECT_THAT(inputs, ElementsAre(5e9, 5e9 + 1, 5e9 + 1, 6, 5, 6));
}

TEST(Sweep, ACopyOrARefusedCallChangesNothing) {
  Sweep original = decay().vary("rate", {1, 2});
  Sweep copy = original;
  copy.vary("gain", {1, 2, 3});
  EXPECT_REFUSED(original.table({"gain", "rate"}, {1, 2, 3, 4}), "'rate' is varied twice");
  EXPECT_EQ(original.size(), 2);
  EXPECT_EQ(copy.size(), 6);
  EXPECT_EQ(original.vary("gain", {1, 2}).size(), 4);
}

TEST(Sweep, SaysWhyANameCannotBeUsed) {
  EXPECT_REFUSED(decay().set("rat", 1), "no parameter or state 'rat'; did you mean 'rate'?");
  EXPECT_REFUSED(decay().set("nothing", 1), "it has rate, gain, y");
  EXPECT_REFUSED(decay().set("fixed", 1), "'fixed' is a number");
  EXPECT_REFUSED(decay().vary("derived", {1}), "'derived' is a derived parameter");
  EXPECT_REFUSED(decay().set("scaled", 1), "'scaled' is an aux value");
  EXPECT_REFUSED(decay().set("rate(0)", 1), "'rate' is a parameter, not a state");
  EXPECT_REFUSED(decay().select({"rate"}), "not a state or aux value");
  EXPECT_REFUSED(decay().select({"y", "Y"}), "selected twice");
  EXPECT_REFUSED(decay().select({}), "at least one");
  EXPECT_REFUSED(decay().set("y", 1).vary("y(0)", {1}), "'y(0)' is both set and varied");
  EXPECT_REFUSED(decay().vary("y", {1}).set("y", 1), "'y(0)' is both set and varied");
  EXPECT_REFUSED(decay().table({"y", "Y"}, {1, 2}), "varied twice");
}

TEST(Sweep, RefusesBadShapes) {
  EXPECT_REFUSED(decay().vary("y", {}), "varied over no values");
  EXPECT_REFUSED(decay().table({"y", "rate"}, {1, 2, 3}), "3 values do not fill");
  EXPECT_REFUSED(decay().table({}, {}), "at least one column");
  EXPECT_REFUSED(decay().span(0, kNan), "must be finite");
  EXPECT_REFUSED(decay().span(-1e308, 1e308), "must be finite");
  const Range huge = Range::linear(0, 1, std::uint64_t{1} << 32);
  EXPECT_REFUSED(decay().vary("y", huge).vary("rate", huge), "1.84e+19 trajectories");
  EXPECT_REFUSED(
      solve(decay().vary("y", Range::linear(0, 1, Sweep::kMaxTrajectories)), on_reference()),
      "stream it to a sink");
}

TEST(Solve, ChecksSaveTimesAgainstTheSpan) {
  EXPECT_REFUSED(solve(decay().save_at({0.5, 1.001})), "1.001 is outside the span from 0 to 1");
  EXPECT_REFUSED(solve(decay().save_at({kNan})), "outside the span");
  EXPECT_REFUSED(solve(decay().save_at({0.5, 0.25})), "must rise");
  EXPECT_REFUSED(solve(decay().span(1, 0).save_at({0.25, 0.5})), "must fall");
  EXPECT_REFUSED(solve(decay().span(0, 1e-20).save_at({2e-20})), "outside the span");

  const Result rounded = solve(decay().save_at({0.1, 0.1, 3 * 0.1}).span(0, 0.3), on_reference());
  EXPECT_THAT(rounded.save_times, ElementsAre(0.1, 0.1, 0.3));
  const Result back = solve(decay().span(2, 0).save_at({1, 0}).select({"y"}), on_reference());
  EXPECT_THAT(back.values,
              ElementsAre(DoubleNear(std::exp(1), 1e-4), DoubleNear(std::exp(2), 1e-4)));
}

TEST(Solve, RefusesBadOptions) {
  const std::vector<std::pair<Options, std::string>> cases{
      {{.method = "rodas5q"}, "did you mean 'rodas5p'?"},
      {{.method = "lsoda_or_so"}, "the methods are auto, rodas5p"},
      {{.rtol = kNan}, "above 0 and below 1"},
      {{.rtol = 0}, "above 0 and below 1"},
      {{.rtol = 1e-17}, "finer than float64"},
      {{.rtol = 1e-8, .precision = Precision::kFloat32}, "finer than float32"},
      {{.atol = -1}, "not negative"},
      {{.atol_by_state = {{"y", kInf}}}, "must be finite"},
      {{.atol_by_state = {{"rate", 1}}}, "not a state"},
      {{.atol_by_state = {{"y", 1}, {"Y", 2}}}, "given twice"},
      {{.dt = -0.1}, "above 0"},
      {{.dt = 1e-300}, "1e+300 steps"},
      {{.max_steps = 0}, "at least 1"},
      {{.threads = 100'000}, "from 1 to 1024"}};
  for (const auto& bad : cases) EXPECT_REFUSED(solve(decay(), bad.first), bad.second);
}

TEST(Solve, ThreadsAndChunksDoNotChangeAResult) {
  const Sweep sweep =
      decay().vary("rate", linspace(0, 3, 7)).vary("y", linspace(1, 2, 9)).save_at({0.5, 1});
  const Result whole = solve(sweep, on_reference({.threads = 1, .chunk_size = 1000}));
  for (const std::size_t chunk_size : {0, 1, 5, 62}) {
    const Result split = solve(sweep, on_reference({.threads = 3, .chunk_size = chunk_size}));
    EXPECT_EQ(split.inputs, whole.inputs);
    EXPECT_EQ(split.values, whole.values);
  }
}

TEST(Solve, ReportsCountsAndTheFirstFailures) {
  MemorySink sink;
  const Report report = solve(decay().vary("rate", {1, 2, 3, 4}).vary("y", {1, kNan, kInf}),
                              on_reference({.rtol = 1e-4, .chunk_size = 2}), sink);
  EXPECT_EQ(report.trajectories, 12);
  EXPECT_THAT(report.status_counts, ElementsAre(Pair(Status::kOk, 4), Pair(Status::kNonFinite, 8)));
  EXPECT_EQ(report.failed, 8);
  ASSERT_EQ(report.first_failures.size(), Report::kMaxFailures);
  EXPECT_EQ(report.first_failures[3].trajectory, 5);
  EXPECT_THAT(report.first_failures[3].inputs, ElementsAre(2, kInf));
  EXPECT_EQ(report.method.name, "rodas5p");
  EXPECT_THAT(report.atol, ElementsAre(testing::DoubleEq(1e-10)));
  std::int64_t steps = 0;
  for (const Outcome& outcome : sink.result().outcomes) steps += outcome.accepted_steps;
  EXPECT_GT(steps, 0);
  EXPECT_EQ(report.accepted_steps, steps);
}

struct HookedSink : Sink {
  std::function<void()> on_encode = [] {};
  std::function<void()> on_write = [] {};
  bool finished = false;

  void encode(const Result& /*chunk*/, std::string& /*bytes*/) const override { on_encode(); }
  void write(const Result& /*chunk*/, std::string_view /*bytes*/) override { on_write(); }
  void finish() override { finished = true; }
};

TEST(Solve, EndsEarlyOnCancelOrOnAnErrorInTheSink) {
  const Sweep endless = decay().vary("rate", Range::linear(0, 1, Sweep::kMaxTrajectories));
  for (const int threads : {1, 2}) {
    std::atomic<bool> cancel = false;
    const Options options = on_reference({.threads = threads, .cancel = &cancel});
    HookedSink sink;
    sink.on_write = [] { throw std::range_error("full"); };
    EXPECT_THROW(solve(endless, options, sink), std::range_error);
    sink.on_write = [&] { cancel = true; };
    EXPECT_THROW(solve(endless, options, sink), Cancelled);
    EXPECT_FALSE(sink.finished);
  }
}

TEST(Solve, UsesAsManyThreadsAsAskedFor) {
  constexpr int kThreads = 5;
  std::mutex mutex;
  std::condition_variable arrived;
  std::set<std::thread::id> threads;
  HookedSink sink;
  sink.on_encode = [&] {
    std::unique_lock lock(mutex);
    threads.insert(std::this_thread::get_id());
    arrived.notify_all();
    // The limit only keeps a fault from hanging the test.
    arrived.wait_for(lock, std::chrono::seconds(20), [&] { return threads.size() >= kThreads; });
  };
  solve(decay().vary("rate", linspace(0, 1, kThreads)), on_reference({.threads = kThreads}), sink);
  EXPECT_EQ(threads.size(), kThreads);
  EXPECT_TRUE(sink.finished);
}

TEST(Solve, StreamsAMillionTrajectoriesInSmallChunks) {
  struct MeanSink : Sink {
    double sum = 0;
    std::size_t most_values = 0;

    void write(const Result& chunk, std::string_view /*bytes*/) override {
      most_values = std::max(most_values, chunk.values.capacity());
      for (std::size_t i = 0; i < chunk.size(); ++i) sum += chunk.value(i, 100, 0);
    }
  } sink;
  Sweep sweep(Model::from_text("par k=1\ninit y=1\ny'=-k*y\n@ total=1\n"));
  sweep.vary("k", Range::linear(0, 1, 1'000'000)).save_at(linspace(0, 1, 101));
  EXPECT_EQ(solve(sweep, {.backend = Backend::kCpu}, sink).failed, 0);
  EXPECT_NEAR(sink.sum / 1e6, 0.632121, 1e-6);
  EXPECT_LE(sink.most_values * sizeof(double), 8 << 20);
}

TEST(ChunkPolicy, FillsLanesUnlessTimeOrThreadsNeedLess) {
  sweep::Workload work{.trajectories = 1'000'000,
                       .bytes_per_trajectory = 200,
                       .lanes = 16,
                       .threads = 8,
                       .solvers = 8};
  EXPECT_GE(sweep::ChunkPolicy(work).next_size(2e-6, work.trajectories), 64 * 16);
  EXPECT_LE(sweep::ChunkPolicy(work).next_size(0.1, work.trajectories), 4 * 16);
  work.trajectories = 8 * 16;
  EXPECT_EQ(sweep::ChunkPolicy(work).next_size(2e-6, work.trajectories), 16);
  work.trajectories = 16;
  EXPECT_EQ(sweep::ChunkPolicy(work).in_flight(), 1);
}

TEST(ChunkPolicy, LeavesADeviceChunksToOverlap) {
  for (const std::uint64_t trajectories : {250'000, 10'000'000}) {
    for (const std::size_t bytes : {64, 5'000, 1'000'000}) {
      const sweep::ChunkPolicy policy({.trajectories = trajectories,
                                       .bytes_per_trajectory = bytes,
                                       .lanes = 27'648,
                                       .threads = 4,
                                       .solvers = 2,
                                       .is_for_device = true});
      const std::size_t size = policy.next_size(5e-8, trajectories);
      EXPECT_GE(policy.in_flight(), 4);
      EXPECT_LE(8 * size, trajectories);
      EXPECT_LE(size * policy.in_flight() * bytes, 256 << 20);
      EXPECT_TRUE(size >= 27'648 || size * bytes > 60 << 20) << size;
    }
  }
}

TEST(ChunkPolicy, BoundsTheBytesInFlight) {
  std::mt19937 random(2);
  const auto up_to_bits = [&](unsigned bits) { return 1 + random() % (1UL << random() % bits); };
  for (int trial = 0; trial < 2000; ++trial) {
    const int threads = static_cast<int>(up_to_bits(10));
    const sweep::Workload work{up_to_bits(32), up_to_bits(28), up_to_bits(18), threads, threads};
    const sweep::ChunkPolicy policy(work);
    const std::size_t size = policy.next_size(1e-9, work.trajectories);
    ASSERT_GE(size * policy.in_flight(), 1);
    ASSERT_LE(size * policy.in_flight() * work.bytes_per_trajectory, 256 << 20);
    ASSERT_TRUE(size < work.lanes || size % work.lanes == 0);
  }
}

}  // namespace
}  // namespace stiffsweep
