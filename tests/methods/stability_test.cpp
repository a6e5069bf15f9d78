#include "host/methods/stability.hpp"

#include <fmt/core.h>

#include <cmath>

#include "tests/methods/problems.hpp"
#include "tests/support/files.hpp"
#include "tests/support/method_cases.hpp"

namespace stiffsweep::test {
namespace {

using method::StabilityFigures;
using Kind = method::StabilityFunction::Kind;

constexpr double kNone = HUGE_VAL;

std::vector<method::StabilityFunction> functions_of(std::string_view method) {
  return method::stability_functions(*method::find_method(method));
}

StabilityFigures figures_of(std::string_view method, Kind kind = Kind::kAtZero) {
  for (const auto& function : functions_of(method)) {
    if (function.kind == kind) return method::measure_stability(function);
  }
  throw std::invalid_argument("no such function");
}

TEST(Stability, IsWhatTheRegistrySays) {
  for (const MethodInfo& method : methods()) {
    const StabilityFigures figures = method::measure_stability(functions_of(method.name).front());
    EXPECT_EQ(figures.summary(), method.stability) << method.name;
    EXPECT_EQ(figures.angle.has_value(), method.suits_stiff_systems) << method.name;
  }
}

// The expected figures come from the methods' stability polynomials, in exact arithmetic.
TEST(Stability, HasTheKnownFigures) {
  const struct {
    const char* method;
    Kind kind;
    double reach;
    double angle;
    double at_infinity;
  } cases[] = {{"radau5", Kind::kAtZero, kNone, 90, 0},
               {"lobatto3a4", Kind::kAtZero, kNone, 90, 1},
               {"lobatto3a6", Kind::kAtZero, kNone, 90, -1},
               {"bgairk3", Kind::kAtZero, kNone, 90, -1.0 / 3},
               {"bgairk4", Kind::kAtZero, kNone, 89.9, -1.0 / 4},
               {"bgairk5", Kind::kAtZero, kNone, 89.2, -1.0 / 5},
               {"bgairk3-block", Kind::kAtZero, kNone, 90, -1},
               {"bgairk4-block", Kind::kAtZero, kNone, 90, 1},
               {"bgairk5-block", Kind::kAtZero, kNone, 90, -1},
               {"cglm15", Kind::kAtZero, 6.05, 0, -7381.0 / 252},
               {"cglm15-step", Kind::kAtZero, 12.655, 83.7, 1.0 / 36},
               {"cglm17", Kind::kAtZero, kNone, 82.3, 1},
               {"cglm17-step", Kind::kAtZero, kNone, 81.5, 1.0 / 45},
               {"rk3", Kind::kAtZero, 2.5127, 0, kNone},
               {"wbrk", Kind::kAtZero, 1.9355, 0, kNone},
               {"mwrk3cem", Kind::kAtZero, 1.3913, 0, kNone},
               {"mwrk3cem", Kind::kAtZeroSafeguarded, 2.837, 0, kNone},
               {"rational-a", Kind::kAtZero, kNone, 90, -1.0 / 3},
               {"rational-a", Kind::kNearEquilibrium, 9.657, 0, -5.0 / 3},
               {"rational-c", Kind::kAtZero, kNone, 67.7, 0},
               {"rational-c", Kind::kNearEquilibrium, 32.23, 0, -8.0 / 7},
               {"rational-d", Kind::kAtZero, kNone, 90, -1},
               {"rational-d", Kind::kNearEquilibrium, kNone, 90, -1},
               {"pade-1", Kind::kAtZero, kNone, 90, -1.0 / 2},
               {"pade-2", Kind::kAtZero, kNone, 90, -2.0 / 3},
               {"pade-3", Kind::kAtZero, kNone, 90, -3.0 / 7},
               {"pade-1", Kind::kNearEquilibrium, 9, 0, kNone},
               {"pade-2", Kind::kNearEquilibrium, 7.5, 0, kNone},
               {"pade-3", Kind::kNearEquilibrium, 10, 0, kNone}};
  for (const auto& [method, kind, reach, angle, at_infinity] : cases) {
    SCOPED_TRACE(fmt::format("{}, function {}", method, static_cast<int>(kind)));
    const StabilityFigures figures = figures_of(method, kind);
    EXPECT_THAT(-figures.intervals.front().left,
                testing::DoubleNear(reach, reach == kNone ? 0 : 1e-3 * reach));
    EXPECT_NEAR(figures.angle.value_or(0), angle, 0.05);
    EXPECT_THAT(figures.at_infinity, testing::DoubleNear(at_infinity, 1e-6));
  }
  EXPECT_NEAR(figures_of("cglm15-step").intervals.at(1).right, -12.664, 5e-4);
  EXPECT_NEAR(std::abs(functions_of("cglm17")[0]({-0.25, 3.75})), 10.7, 0.05);
}

using RealSteps = MethodTest;
INSTANTIATE_TEST_SUITE_P(, RealSteps, cases_of(method_names()), case_name);

TEST_P(RealSteps, FollowTheStabilityFunctions) {
  const auto& [method, backend] = GetParam();
  const std::map<std::string, double> advances = {
      {"bgairk3-block", 3}, {"bgairk4-block", 4}, {"bgairk5-block", 5}, {"bamm", 5},
      {"cglm15", 5},        {"cglm17", 5},        {"wbrk-block", 2}};
  const double advance = advances.contains(method) ? advances.at(method) : 1;
  const auto after_one_step = [&](Sweep sweep, double y, double h) {
    const Result result = solve(sweep.set("y1", y).span(0, advance * h), GetParam().fixed(h));
    EXPECT_EQ(result.outcomes[0].accepted_steps, 1);
    return result.value(0, 0, result.output_index("y1"));
  };
  const auto functions = functions_of(method);
  for (const double z : {-0.1, -0.7, -1.4, -2.9, -7.0, -40.0}) {
    // The last function is the one that holds on y' = -15 y.
    const double r = functions.back()(z).real();
    EXPECT_NEAR(after_one_step(problem("decay15", backend), 1, z / -15), r,
                1e-9 * (1 + std::abs(r)))
        << z;
    if (backend != Backend::kReference) continue;
    if (functions.front().kind != Kind::kNearEquilibrium) continue;
    constexpr double kOffset = 1e-7;
    const double s = functions.front()(z).real();
    const Sweep relaxing(Model::from_text("y1' = 1 - y1"));
    EXPECT_NEAR((after_one_step(relaxing, 1 + kOffset, -z) - 1) / kOffset, s,
                1e-3 * (1 + std::abs(s)))
        << z;
  }
}

std::optional<Stiffness> stiffness_of(const Sweep& sweep, Options options) {
  options.backend = Backend::kReference;
  MemorySink sink;
  return solve(sweep, options, sink).stiffness;
}

Sweep example(const std::string& name) {
  return Sweep(Model::from_file(source_path("examples/" + name + ".ode")));
}

Sweep from_text(const std::string& text) { return Sweep(Model::from_text(text)); }

TEST(Stiffness, IsFoundWhenTheMethodFailsBlowsUpOrCrawls) {
  for (const MethodInfo& method : methods()) {
    const Options options{.method = std::string(method.name), .max_steps = 300};
    EXPECT_EQ(stiffness_of(example("robertson"), options).has_value(), !method.suits_stiff_systems)
        << method.name;
  }
  EXPECT_TRUE(stiffness_of(example("hires"), {.method = "tsit5"}));
  EXPECT_TRUE(stiffness_of(example("robertson"), {.method = "rk3", .dt = 1}));
  EXPECT_TRUE(stiffness_of(example("papers/kaps"), {.method = "pade-1", .dt = 0.00125}));

  // Ten unstable steps end with a finite value, and the status ok.
  const auto unstable = stiffness_of(example("papers/linear50"), {.method = "wbrk", .dt = 0.1});
  ASSERT_TRUE(unstable);
  EXPECT_NEAR(unstable->decay_rate, 50, 1e-9);
  EXPECT_NEAR(unstable->stable_step, 1.9355 / 50, 1e-5);
}

TEST(Stiffness, IsFoundInOneTrajectoryOfManyAndInLargeOrBackwardSystems) {
  Sweep sweep = from_text("par k=1\ny'=-k*(y-cos(t))\n@ total=2").vary("k", {1, 2, 5000, 3, 4});
  for (const Options& options : {Options{.method = "tsit5", .chunk_size = 2},
                                 Options{.method = "tsit5", .dt = 0.2, .chunk_size = 2}}) {
    EXPECT_EQ(stiffness_of(sweep, options).value().trajectory, 2U);
  }
  EXPECT_TRUE(stiffness_of(from_text("y'=5000*(y-cos(t))").span(2, 0), {.method = "tsit5"}));
  const auto heat = stiffness_of(
      from_text("u0'=0\nu[1..60]'=1e4*(u[j-1]-2*u[j]+u[j+1])\nu61'=0\ninit u0=1\n@ total=1"),
      {.method = "tsit5", .max_steps = 200});
  EXPECT_NEAR(heat.value().decay_rate, 4e4, 400);
}

TEST(Stiffness, IsNotBlamedForOtherTrouble) {
  const Sweep pole = from_text("y'=y^2\ninit y=1\n@ total=2");
  const Sweep fast_oscillator = from_text("x'=1000*y\ny'=-1000*x\ninit x=1\n@ total=10");
  const Sweep lorenz = from_text("x'=10*(y-x)\ny'=x*(28-z)-y\nz'=x*y-8*z/3\ninit x=1\n@ total=50");
  const Sweep root = from_text("y'=-sqrt(y)\ninit y=1\n@ total=3");
  for (const Sweep& sweep : {pole, fast_oscillator, lorenz, root, example("papers/lotka")}) {
    for (const Options& options :
         {Options{.method = "tsit5", .max_steps = 3000}, Options{.method = "rk3", .dt = 0.01},
          Options{.method = "pade-1", .max_steps = 3000}}) {
      EXPECT_FALSE(stiffness_of(sweep, options)) << options.method;
    }
  }
}

}  // namespace
}  // namespace stiffsweep::test
