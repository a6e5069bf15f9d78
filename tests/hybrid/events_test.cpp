#include <cstring>
#include <random>

#include "tests/hybrid/targets.hpp"
#include "tests/support/files.hpp"

namespace stiffsweep::test {
namespace {

using Events = TargetTest;
using EventsWithCublas = TargetTest;
using EventsInEachFamily = TargetTest;

const std::string kDoses =
    "par k=0, once=1e9, twice=1e9, first=1e9, period=1e9\ny' = -k*y\n"
    "at once, twice: y = y + 10\nat first every period: y = y + 1";

// It falls for 1 unit of time, and flight n lasts 2 e^n.
const std::string kBall =
    "par e=0.5, ground=0, drag=0, enough=1e9, n=0\ninit x=ground+5\nx' = v\nv' = -10 - drag*v\n"
    "when x < ground: v = -e*v, n = n + 1\nwhen n >= enough: stop\naux bounces = n";

TEST_P(Events, AFastStateThatFollowsASlowOneCrossesOnlyOnce) {
  Sweep sweep = sweep_of(
      "par k=1, n=0\ninit y=1\ny' = -k*(y - cos(t)) - sin(t)\nwhen y < 0.5: n = n + 1\naux falls = "
      "n",
      100);
  sweep.vary("k", logspace(1, 1e12, 7));
  const bool is_emulated = GetParam().backend == Backend::kCuda;
  for (const char* method : {"auto", "radau5"}) {
    for (const double rtol : {1e-3, 1e-6}) {
      const Result result = run(sweep, {.method = method, .rtol = rtol});
      for (std::size_t i = 0; i < result.size(); ++i)
        EXPECT_EQ(last(result, "falls", i), 16) << method << " " << rtol << " " << result.inputs[i];
    }
    if (is_emulated) break;
  }
}

TEST_P(EventsWithCublas, OneThatOpensAndClosesWithinAStepFiresOnAnySaveGrid) {
  Sweep sweep = sweep_of(
      "x'=1\na'=0\nb'=0\nwhen x > 5 and x < 5.001: a = a + 1\n"
      "when (x-4)*(x-6) < 0: b = b + 1\nwhen (x-4)*(x-6) > 0: b = b + 1",
      10);
  for (const std::size_t saves : {2, 3, 11, 1000}) {
    const Result result = run(sweep.save_at(linspace(0, 10, saves)));
    EXPECT_EQ(last(result, "a"), 1) << saves;
    EXPECT_EQ(last(result, "b"), 2) << saves;
  }
}

TEST_P(EventsWithCublas, ASaveAtADoseShowsTheStateAfterIt) {
  // 3 * 0.1 is one rounding past 0.3.
  Sweep sweep = sweep_of(kDoses, 0.3).set("first", 0).set("period", 0.1).set("once", 0.2);
  sweep.save_at({0, 0.05, 0.1, 0.2, 0.3});
  EXPECT_THAT(column(run(sweep), "y"), are_near({1, 1, 2, 13, 14}, 1e-12));
  for (const double dt : {0.1, 0.07, 1.0}) {
    EXPECT_THAT(column(run(sweep, {.dt = dt}), "y"), are_near({1, 1, 2, 13, 14}, 1e-12)) << dt;
  }
  EXPECT_EQ(last(run(sweep.span(0.2, 0.2).save_at({0.2})), "y"), 11);
}

TEST_P(Events, TheFixedGridGoesOnAfterAStop) {
  const Result result = run(sweep_of(kDoses, 1).set("once", 0.25).set("twice", 0.3), {.dt = 0.1});
  EXPECT_EQ(result.outcomes[0].accepted_steps, 11);
  EXPECT_EQ(last(result, "y"), 20);
}

TEST_P(Events, RandomSchedulesMatchTheClosedFormInBothDirections) {
  constexpr int kCount = 24;
  std::mt19937 random(7);
  const auto draw = [&](double low, double high) {
    return std::uniform_real_distribution(low, high)(random);
  };
  std::vector<double> rows;
  for (int i = 0; i < kCount; ++i) {
    const double once = draw(-1, 11);
    rows.insert(rows.end(),
                {draw(0, 0.5), once, i % 4 == 0 ? once : draw(-1, 11), draw(-5, 8), draw(0.4, 4)});
  }
  for (const double from : {0, 10}) {
    const double to = 10 - from;
    Sweep sweep = sweep_of(kDoses, 0).span(from, to).save_at(linspace(from, to, 6));
    const Result result = run(sweep.table({"k", "once", "twice", "first", "period"}, rows));
    for (std::size_t i = 0; i < kCount; ++i) {
      for (std::size_t row = 0; row < result.rows(); ++row) {
        const double t = result.time(i, row);
        const auto left_of = [&](double time) {
          return (time - from) * (t - time) >= 0 ? std::exp(-result.input(i, 0) * (t - time)) : 0;
        };
        double exact = 10 * (left_of(result.input(i, 1)) + left_of(result.input(i, 2)));
        for (int n = 0; n < 40; ++n) exact += left_of(result.input(i, 3) + n * result.input(i, 4));
        EXPECT_NEAR(result.value(i, row, 0), exact, 1e-6 * exact) << i << " at " << t;
      }
    }
  }
}

TEST_P(EventsWithCublas, AStoppedTrajectoryEndsAfterItsReaction) {
  Sweep sweep = sweep_of(kBall, 2.7).vary("enough", {2, 9});
  const Result result = run(sweep);
  EXPECT_EQ(result.outcomes[0].status, Status::kStopped);
  EXPECT_NEAR(result.time(0, 0), 2, 1e-12);
  EXPECT_NEAR(last(result, "v"), 2.5, 1e-11);
  EXPECT_EQ(result.outcomes[1].status, Status::kOk);
  EXPECT_EQ(last(result, "bounces", 1), 3);
  EXPECT_THAT(column(run(sweep.save_at({0.5, 1.5, 2.1})), "x"), are_near({3.75, 1.25, NAN}, 1e-11));
}

TEST_P(Events, AreLocatedWithFixedStepsAndBackwards) {
  const Sweep sweep = sweep_of(kBall, 10).set("enough", 5);
  EXPECT_NEAR(run(sweep, {.dt = 0.7}).time(0, 0), 2.875, 1e-11);
  EXPECT_NEAR(run(Sweep(sweep).span(0, -10)).time(0, 0), -2.875, 1e-11);
}

TEST_P(Events, WorkInFloat32) {
  const Result result = run(sweep_of(kBall, 10).vary("enough", {3, 1e9}),
                            {.rtol = 1e-4, .atol = 1e-7, .precision = Precision::kFloat32});
  EXPECT_EQ(result.outcomes[0].status, Status::kStopped);
  EXPECT_NEAR(result.time(0, 0), 2.5, 1e-3);
  EXPECT_EQ(result.outcomes[1].status, Status::kChattering);
  EXPECT_NEAR(result.time(1, 0), 3, 1e-2);
}

TEST_P(Events, ABallChattersAtItsZenoTimeAndNeverFallsThrough) {
  const Result result =
      run(sweep_of(kBall, 30).vary("e", {0.01, 0.5, 0.9}).vary("ground", {0, 1, -1000}));
  for (std::size_t i = 0; i < result.size(); ++i) {
    const double e = result.input(i, 0);
    SCOPED_TRACE(testing::Message() << "e " << e << ", ground " << result.input(i, 1));
    EXPECT_EQ(result.outcomes[i].status, Status::kChattering);
    EXPECT_NEAR(result.time(i, 0), (1 + e) / (1 - e), 1e-3);
  }
  const Result slowed =
      run(sweep_of(kBall, 30).vary("drag", {0.1, 3}), {.rtol = 1e-3, .atol = 1e-6});
  for (const Outcome& outcome : slowed.outcomes) EXPECT_EQ(outcome.status, Status::kChattering);
}

TEST_P(Events, SlidingAndEndlessCascadesAreChattering) {
  Sweep sweep = sweep_of(
      "par u=1, level=9, loop=9, s=0\nx' = u\nwhen x > level: u = -1\nwhen x < level: u = 1\n"
      "at loop: s = 1\nwhen s > 0: s = -1\nwhen s < 0: s = 1",
      2);
  const Result result = run(sweep.table({"level", "loop"}, {1, 9, 9, 1, 9, 9}));
  for (const std::size_t i : {0, 1}) {
    EXPECT_EQ(result.outcomes[i].status, Status::kChattering);
    EXPECT_NEAR(result.time(i, 0), 1, 1e-9);
    EXPECT_TRUE(std::isnan(last(result, "x", i)));
  }
  EXPECT_NEAR(last(result, "x", 2), 2, 1e-12);
}

TEST_P(Events, SimultaneousOnesAllFireInFileOrder) {
  Sweep sweep = sweep_of(
      "par k=1, halt=9\n!twice=2*k\ninit a=1, b=2, "
      "z=k\nx'=1\na'=0\nb'=0\nc'=0\nz'=twice\nearly'=0\n"
      "when x > 1: a = b, b = a, x = 0\nwhen x > 1: a = 10*a, k = k + 1\nwhen a > 15: c = c + b\n"
      "when x > -1: early = 1\nat halt: stop, c = -c",
      1.5);
  const Result result = run(sweep.set("k", 3).vary("halt", {9, 1.25}).save_at({1.25, 1.5}));
  EXPECT_THAT(result.values, are_near({0.25, 20, 1, 1,  11, 0, 0.5, 20,  1,   1,   13,  0,  //
                                       0.25, 20, 1, -1, 11, 0, NAN, NAN, NAN, NAN, NAN, NAN},
                                      1e-11));
}

TEST_P(Events, BitsDoNotDependOnNeighbours) {
  const std::vector<double> restitutions = linspace(0.05, 0.95, 19);
  const Sweep base =
      sweep_of(kBall, 4).set("drag", 0.3).set("enough", 12).save_at(linspace(0, 4, 9));
  const Result together = run(Sweep(base).vary("e", restitutions));
  for (const std::size_t i : {0, 7, 18}) {
    const Result alone = run(Sweep(base).vary("e", {restitutions[i]}));
    const std::size_t width = alone.values.size();
    EXPECT_EQ(std::memcmp(alone.values.data(), &together.values[i * width], width * sizeof(double)),
              0)
        << i;
    EXPECT_EQ(alone.outcomes[0].t_end, together.outcomes[i].t_end);
    EXPECT_EQ(alone.outcomes[0].evaluations, together.outcomes[i].evaluations);
  }
}

// Near the table's knot the event function is all rounding, so some scans give up while others go
// on.
TEST_P(Events, BitsDoNotDependOnHowLongNeighboursScan) {
  const Sweep base = sweep_of(
      "par k=1\ntable f % 3 -50 50 t\ninit x=1, y=1\nx' = -8*k*x - k\ny' = f(x) - 29*y", 1);
  const std::vector<double> rates = linspace(1, 3, 67);
  const Options options{.method = "tsit5", .rtol = 1e-4};
  const Result together = run(Sweep(base).vary("k", rates), options);
  for (std::size_t i = 0; i < rates.size(); ++i)
    EXPECT_EQ(last(run(Sweep(base).vary("k", {rates[i]}), options), "y"), last(together, "y", i));
}

// y halves in ln 2, so it is reset at each multiple of that, and doubled at 2.5.
TEST_P(EventsInEachFamily, RestartCleanly) {
  const Sweep sweep = sweep_of("init y=1\ny' = -y\nwhen y < 0.5: y = 1\nat 2.5: y = 2*y", 3);
  std::vector<std::string> names{"radau5", "tsit5", "rational-gauss", "wbrk-block", "pade-1"};
  if (GetParam().backend == Backend::kReference) names = method_names();
  for (const std::string& method : names) {
    const double tolerance = MethodCase{method}.info().order > 2 ? 1e-6 : 1e-3;
    EXPECT_NEAR(last(run(sweep, {.method = method}), "y"), 16 * std::exp(-3), tolerance) << method;
    EXPECT_NEAR(last(run(sweep, {.method = method, .dt = 3e-3}), "y"), 16 * std::exp(-3),
                10 * tolerance)
        << method;
  }
}

TEST(EventExamples, GiveTheirKnownValues) {
  const auto solve_example = [](const char* file) {
    return solve(Sweep(Model::from_file(source_path(file))),
                 {.rtol = 1e-9, .backend = Backend::kReference});
  };
  const auto left_of_doses = [](double rate) {
    return -std::expm1(-rate * 168) / std::expm1(rate * 12);
  };
  const double trough = 2.5 * 1.2 / (1.2 - 0.125) * (left_of_doses(0.125) - left_of_doses(1.2));
  EXPECT_NEAR(last(solve_example("examples/dosing.ode"), "conc"), trough, 1e-8);
  // XPPAUT counts as many spikes.
  EXPECT_EQ(last(solve_example("examples/neuron.ode"), "rate"), 23);
}

INSTANTIATE_TEST_SUITE_P(On, Events, usual_targets(), testing::PrintToStringParamName());
INSTANTIATE_TEST_SUITE_P(On, EventsWithCublas, all_targets(), testing::PrintToStringParamName());
INSTANTIATE_TEST_SUITE_P(On, EventsInEachFamily, testing::Values(kReference, kCpu, kWarp),
                         testing::PrintToStringParamName());

}  // namespace
}  // namespace stiffsweep::test
