#include <fmt/format.h>
#include <numbers>

#include "host/codegen/lu_plan.hpp"
#include "host/model/evaluator.hpp"
#include "host/model/shared_terms.hpp"
#include "stiffsweep/error.hpp"
#include "tests/hybrid/targets.hpp"

namespace stiffsweep::test {
namespace {

// Two sums, one inside the other. Each x relaxes to the mean at the rate k, and all decay as one:
// the mean m obeys m' = -m^2, since `spread` adds up to 0.
std::string crowd(int states) {
  return fmt::format(
      "par k=1\ninit x[0..{0}]=2*[j]/{0}\nmean = sum(0,{0})of(shift(x0,i'))/{1}\n"
      "spread = sum(0,{0})of(shift(x0,i') - mean)\n"
      "x[0..{0}]' = k*(mean - x[j]) - mean^2 + spread*x[j]\n",
      states - 1, states);
}

TEST(SharedTerms, KeepTheJacobianAndItsCodeLinearInSize) {
  const auto large = Model::from_text(crowd(400)).system();
  EXPECT_EQ(large->shared_terms, 2);
  EXPECT_LT(large->jacobian.size(), 6 * 400);
  EXPECT_LT(large->graph.size(), 60 * 400);
  EXPECT_LT(codegen::plan_lu(*large).multiply_adds, 10 * 400);
}

TEST(SharedTerms, WrittenOutGiveTheSlopesOfTheRates) {
  constexpr int kStates = 12;
  model::System system =
      *Model::from_text(crowd(kStates) + "z' = mean*exp(spread + x3)\n").system();
  ASSERT_GT(system.shared_terms, 0);
  model::expand_shared_terms(system);
  ASSERT_EQ(system.jacobian.size(), (kStates + 1) * kStates);
  const auto at = [&](model::Expr expr, int moved, double by) {
    std::vector<double> y = linspace(0.3, 1.7, kStates + 1);
    y[moved] += by;
    double value = 0;
    model::Evaluator(system.graph, {&expr, 1}).evaluate(0, y, std::vector{3.0}, {&value, 1});
    return value;
  };
  for (const auto& [row, column, slope] : system.jacobian) {
    const model::Expr rate = system.states[row].rate;
    EXPECT_NEAR(at(slope, 0, 0), (at(rate, column, 1e-5) - at(rate, column, -1e-5)) / 2e-5, 1e-8)
        << row << " " << column;
  }
}

using WithSharedTerms = TargetTest;

// With fixed steps, a Rosenbrock method loses its order if any slope is wrong.
TEST_P(WithSharedTerms, StiffMethodsMatchTheClosedForm) {
  constexpr int kStates = 24;
  const Sweep sweep = sweep_of(crowd(kStates), 1).vary("k", {1, 1e6});
  ASSERT_EQ(sweep.model().system()->shared_terms, 2);
  for (const char* method : {"rodas5p", "radau5"}) {
    const Result result = run(sweep, {.method = method, .dt = 0.02});
    for (std::size_t i = 0; i < result.size(); ++i) {
      EXPECT_NEAR(last(result, "x0", i), 0.5 - std::exp(-result.input(i, 0)), 1e-9) << method;
      EXPECT_NEAR(last(result, "x23", i), 0.5 + std::exp(-result.input(i, 0)), 1e-9) << method;
    }
  }
}

// The total is conserved, so the shared term's pivot becomes as small as the steps are long.
TEST_P(WithSharedTerms, StepsGrowWithoutLimitAtRest) {
  const Sweep sweep = sweep_of(
      "init x[0..23]=[j]\nmean = sum(0,23)of(shift(x0,i'))/24\nx[0..23]' = mean - x[j]\n", 1e9);
  const Result result = run(sweep, {.method = "rodas5p", .rtol = 1e-6});
  EXPECT_NEAR(last(result, "x0"), 11.5, 1e-4);
  EXPECT_LT(result.outcomes[0].accepted_steps + result.outcomes[0].rejected_steps, 100);
}

// The sum is all that makes the states fast, and it stops doing so within a step.
// With many ripples, which are too small to matter, a warp shares out the work of the guard.
TEST_P(WithSharedTerms, CountInTheGuardAgainstFadingStiffness) {
  for (const int ripples : {0, 60}) {
    if (ripples > 0 && GetParam().mapping != Mapping::kWarp) break;
    const Sweep sweep = sweep_of(
        fmt::format("init x[0..11]=1\ns = sum(0,11)of(shift(x0,i'))/12\nz' = -1\n"
                    "x[0..11]' = 1e12*exp(z)*(1 - s) + 0.01 + 1e-12*sum(0,{})of(sin(i'*x[j]/60))\n",
                    ripples),
        100);
    ASSERT_EQ(sweep.model().system()->shared_terms, 1);
    const double gained = 0.01 * (100 - std::log(1e12) - std::numbers::egamma);
    EXPECT_NEAR(last(run(sweep, {.rtol = 1e-6}), "x0"), 1 + gained, 1e-4) << ripples;
  }
}

INSTANTIATE_TEST_SUITE_P(On, WithSharedTerms, usual_targets(), testing::PrintToStringParamName());

TEST(LargestScale, TightensTheDefaultToleranceOfTraces) {
  const auto atol_with = [](const std::string& option) {
    MemorySink sink;
    return solve(sweep_of("init x=1\nx' = -x\n" + option, 1),
                 {.rtol = 1e-6, .backend = Backend::kReference}, sink)
        .atol;
  };
  EXPECT_THAT(atol_with(""), are_near({1e-12}, 1e-20));
  EXPECT_THAT(atol_with("@ largest_scale=1e-3"), are_near({1e-15}, 1e-20));
  EXPECT_THAT([&] { atol_with("@ largest_scale=0"); },
              testing::ThrowsMessage<InputError>(testing::HasSubstr(":3:")));
}

}  // namespace
}  // namespace stiffsweep::test
