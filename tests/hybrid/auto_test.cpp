#include <numbers>
#include <random>

#include "tests/hybrid/targets.hpp"
#include "tests/support/files.hpp"
#include "tests/sweep/refusal.hpp"

namespace stiffsweep::test {
namespace {

using Auto = TargetTest;
using EndTimes = TargetTest;

// y = cos t whatever the rate, which jumps from `early` to `late` at t = 5. Each pass of y through
// zero on its way down is counted.
const std::string kFollower =
    "par early=1, late=1, n=0\ninit y=1\n"
    "y' = -(if(t < 5)then(early)else(late))*(y - cos(t)) - sin(t)\n"
    "when y < 0: n = n + 1\naux falls = n";

Sweep follower() {
  return sweep_of(kFollower, 20).save_at(linspace(0, 20, 41)).summarize({"min(y)", "integral(y)"});
}

TEST_P(Auto, SwitchesOnlyWhereItIsStiffAndLosesNothingOnTheWay) {
  const Result result =
      run(follower().table({"early", "late"}, {1, 1, 1, 1e6, 1e9, 1, 1e9, 1e9, 0.1, 0.1}));
  std::vector<double> exact;
  exact.reserve(result.rows());
  for (const double t : result.save_times) exact.push_back(std::cos(t));
  for (std::size_t i = 0; i < result.size(); ++i) {
    EXPECT_EQ(result.outcomes[i].switched, i >= 1 && i <= 3) << i;
    EXPECT_LT(result.outcomes[i].accepted_steps, 2000) << i;
    EXPECT_THAT(column(result, "y", i), are_near(exact, 1e-6)) << i;
    EXPECT_EQ(last(result, "falls", i), 3) << i;
    EXPECT_NEAR(result.summary(i, 0), -1, 1e-6) << i;
    EXPECT_NEAR(result.summary(i, 1), std::sin(20), 1e-6) << i;
  }
}

TEST_P(Auto, ATrajectoryDoesNotDependOnItsNeighbours) {
  std::mt19937 random(3);
  std::vector<double> rates(2 * (GetParam().backend == Backend::kCpu ? 60 : 3));
  for (double& rate : rates) rate = std::pow(10, static_cast<double>(random() % 7) - 1);
  const Sweep sweep = follower().table({"early", "late"}, rates);
  const Result together = run(sweep, {.rtol = 1e-5, .threads = 1});
  const Result alone = run(sweep, {.rtol = 1e-5, .chunk_size = 1});
  EXPECT_EQ(together.values, alone.values);
  EXPECT_EQ(together.summaries, alone.summaries);
  for (std::size_t i = 0; i < together.size(); ++i) {
    EXPECT_EQ(together.outcomes[i].switched, alone.outcomes[i].switched);
    EXPECT_EQ(together.outcomes[i].evaluations, alone.outcomes[i].evaluations);
  }
}

// The lanes of a warp must agree on what to do with a NaN, whose sign depends on the order of a
// sum.
TEST_P(Auto, EndsCleanlyWhereAStateLeavesItsDomain) {
  Sweep sweep =
      sweep_of("par leak=1\ninit a=1, b=1\na' = -sqrt(a) - leak\nb' = sqrt(a) - b\nc' = b", 3);
  const Result result = run(sweep.vary("a", linspace(0.5, 1.5, 12)), {.rtol = 1e-6});
  // Without the leak, a comes to 0 and stays there.
  const Result dry = run(sweep.set("leak", 0), {.rtol = 1e-6});
  for (std::size_t i = 0; i < result.size(); ++i) {
    const double root = std::sqrt(result.inputs[i]);
    EXPECT_EQ(result.outcomes[i].status, Status::kNonFinite);
    EXPECT_NEAR(result.outcomes[i].t_end, 2 * (root - std::log1p(root)), 1e-3);
    EXPECT_NEAR(last(dry, "a", i), 0, 1e-6);
    EXPECT_NEAR(last(dry, "b", i) + last(dry, "c", i), 1 + result.inputs[i], 1e-5);
  }
}

const std::string kDecay = "par k=1\ninit y=1\ny' = -k*y\n";

Report report_of(const Sweep& sweep, Options options = {}) {
  MemorySink sink;
  if (options.backend == Backend::kAuto) options.backend = Backend::kCpu;
  return solve(sweep, options, sink);
}

TEST(AutoOnCpu, IsTsit5UntilItSwitchesAndRodas5pIfPlainlyStiff) {
  const Sweep sweep = sweep_of(kDecay, 3).vary("k", {1, 1e9});
  const auto by = [&](const char* method) {
    return solve(sweep, {.method = method, .max_steps = 1000, .backend = Backend::kCpu});
  };
  EXPECT_EQ(by("auto").values, (std::vector{by("tsit5").values[0], by("rodas5p").values[1]}));
  EXPECT_EQ(by("auto").outcomes[1].evaluations, by("rodas5p").outcomes[1].evaluations);
}

// Below its Hopf line the Brusselator spirals inwards, at a frequency that its Jacobian gives.
TEST(AutoOnCpu, DoesNotTakeItsOwnJitterForPeaks) {
  Sweep sweep(Model::from_file(source_path("examples/brusselator.ode")));
  sweep.vary("a", linspace(1.2, 1.4, 30)).vary("b", linspace(2, 2.4, 30));
  sweep.summarize({"period(x)"}).discard(150);
  for (const double rtol : {1e-4, 1e-6}) {
    const Result result = solve(sweep, {.rtol = rtol, .backend = Backend::kCpu});
    int periods = 0;
    for (std::size_t i = 0; i < result.size(); ++i) {
      if (std::isnan(result.summary(i, 0))) continue;
      const double a = result.input(i, 0);
      const double damping = (1 + a * a - result.input(i, 1)) / 2;
      ASSERT_NEAR(result.summary(i, 0) * std::sqrt(a * a - damping * damping), 2 * std::numbers::pi,
                  0.3)
          << a << " " << result.input(i, 1) << " at " << rtol;
      ++periods;
    }
    EXPECT_GT(periods, 0);
  }
}

TEST(AutoOnCpu, LetsADyingOscillationComeToRest) {
  Sweep sweep(Model::from_file(source_path("examples/brusselator.ode")));
  sweep.vary("a", linspace(1.2, 1.4, 30)).vary("b", linspace(2, 2.4, 30));
  const Report report = report_of(sweep.span(0, 1e4).until_steady(), {.rtol = 1e-3});
  EXPECT_EQ(report.status_counts, (std::map<Status, std::uint64_t>{{Status::kSteady, 900}}));
}

TEST(AutoOnCpu, ReportsWhatRan) {
  const Sweep sweep = sweep_of(kDecay, 3).vary("k", {1, 2, 1e3, 1e9});
  const Report report = report_of(sweep);
  EXPECT_EQ(report.method.name, "auto");
  EXPECT_EQ(report.switched, 2);
  EXPECT_THAT(report.lane_occupancy,
              testing::Optional(testing::AllOf(testing::Gt(0), testing::Lt(1))));
  EXPECT_EQ(report_of(sweep, {.dt = 0.1}).method.name, "rodas5p");
  EXPECT_EQ(report_of(sweep, {.dt = 0.1}).switched, 0);
  EXPECT_EQ(report_of(sweep, {.backend = Backend::kReference}).method.name, "rodas5p");
}

TEST(AutoOnCpu, KeepsItsLanesFullOnAnUnevenSweep) {
  Sweep sweep = sweep_of(kDecay, 3);
  sweep.sample(20'000, {{"k", Distribution::log_uniform(1e-2, 1e4)}});
  EXPECT_GT(report_of(sweep, {.threads = 1, .chunk_size = 4096}).lane_occupancy, 0.97);
}

TEST_P(EndTimes, EachTrajectoryEndsAsIfItsEndWereTheSweeps) {
  const double nan = std::nan("");
  for (const double direction : {1, -1}) {
    const std::vector ends = {0.0, 0.35 * direction, 1 * direction, 30 * direction};
    const Sweep sweep = sweep_of(kDecay, 2).set("k", 0.1).vary("t(end)", ends);
    for (const std::optional<double> dt : {std::optional<double>(), std::optional(0.1)}) {
      const Result result = run(sweep, {.dt = dt});
      for (std::size_t i = 0; i < ends.size(); ++i) {
        EXPECT_EQ(result.outcomes[i].t_end, ends[i]);
        EXPECT_NEAR(result.values[i], std::exp(-0.1 * ends[i]), 1e-6);
        EXPECT_EQ(result.values[i],
                  run(sweep_of(kDecay, ends[i]).set("k", 0.1), {.dt = dt}).values[0]);
      }
    }
    const Result saved = run(Sweep(sweep).save_at({0, direction, 20 * direction}));
    EXPECT_THAT(column(saved, "y", 2), are_near({1, std::exp(-0.1 * direction), nan}, 1e-7));
    EXPECT_EQ(saved.outcomes[2].status, Status::kOk);
  }
}

TEST(EndTimesAsInput, AreChecked) {
  const Sweep sweep = sweep_of(kDecay, 2);
  EXPECT_REFUSED(solve(Sweep(sweep).vary("t(end)", {1, -1})), "opposite sides");
  EXPECT_REFUSED(solve(Sweep(sweep).vary("t(end)", {1, std::nan("")})), "cannot be nan");
  EXPECT_REFUSED(solve(Sweep(sweep).vary("t(end)", {1, 3}).save_at({4})), "outside the span");
}

INSTANTIATE_TEST_SUITE_P(On, Auto, testing::Values(kCpu, kThread, kWarp, kCublas),
                         testing::PrintToStringParamName());
INSTANTIATE_TEST_SUITE_P(On, EndTimes, testing::Values(kReference, kCpu, kThread),
                         testing::PrintToStringParamName());

}  // namespace
}  // namespace stiffsweep::test
