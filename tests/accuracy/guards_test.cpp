// What the guards let through, refuse and leave out.
#include "host/model/system.hpp"
#include "tests/hybrid/targets.hpp"
#include "tests/support/files.hpp"

namespace stiffsweep::test {
namespace {

using testing::Each;
using testing::Field;

// With the default tolerances.
class Guards : public TargetTest {
 protected:
  static Result run(const Sweep& sweep, Options options = {}) {
    options.backend = GetParam().backend;
    options.mapping = GetParam().mapping;
#ifdef STIFFSWEEP_HAS_STANDIN
    const standin::Gpu device;
#endif
    return solve(sweep, options);
  }
};
using GuardsOnCpu = Guards;

auto all_end_as(Status status) { return Each(Field(&Outcome::status, status)); }

TEST_P(GuardsOnCpu, ARealPoleOrEdgeEndsTheTrajectorySoon) {
  const Sweep sweep =
      sweep_of("par a=0\ninit x=1\nx'=-1\ny'=if(a)then(1/x)else(sqrt(x))", 2).vary("a", {0, 1});
  for (const Options& options : {Options(), Options{.dt = 0.003}}) {
    for (const Outcome& outcome : run(sweep, options).outcomes) {
      EXPECT_TRUE(is_failure(outcome.status));
      EXPECT_NEAR(outcome.t_end, 1, 0.004);
      EXPECT_LT(outcome.accepted_steps + outcome.rejected_steps, 20'000);
    }
  }
}

TEST_P(GuardsOnCpu, APoleInABranchNotTakenIsCrossed) {
  const Result result =
      run(sweep_of("init x=2\nx'=-1\ny'=if(x>1)then(1/x)else(0)+heav(x-1)/(x+0.5)", 4));
  EXPECT_NEAR(last(result, "y"), std::log(2 * 2.5 / 1.5), 1e-5);
}

TEST_P(GuardsOnCpu, SlidingEndsSoon) {
  Sweep sweep = sweep_of("par level=0, speed=1\ninit x=level+speed\nx'=-speed*sign(x-level)", 10);
  sweep.vary("level", {0, 1, 1e6}).vary("speed", {1e-3, 1, 1e6});
  for (const Outcome& outcome : run(sweep).outcomes) {
    EXPECT_EQ(outcome.status, Status::kChattering);
    EXPECT_NEAR(outcome.t_end, 1, 1e-3);
    EXPECT_LT(outcome.accepted_steps, 200);
  }
}

TEST_P(GuardsOnCpu, SetAndVaryGiveTheSameBits) {
  const Sweep sweep = sweep_of("par k=1\ninit a=1\na'=-a\nb'=k*a-b", 10);
  const Result varied = run(Sweep(sweep).table({"a", "k"}, {1e-12, 1, 1, 1e-18, 1e6, 1}));
  for (std::size_t i = 0; i < varied.size(); ++i) {
    const Result set = run(Sweep(sweep).set("a", varied.input(i, 0)).set("k", varied.input(i, 1)));
    EXPECT_EQ(last(set, "b"), last(varied, "b", i));
    EXPECT_NEAR(last(set, "b") / (varied.input(i, 0) * varied.input(i, 1) * 10 * std::exp(-10)), 1,
                1e-4);
  }
  // A given atol is not scaled, so this decay is left to itself.
  EXPECT_LT(run(Sweep(sweep).set("a", 1e-15), {.atol = 1e-6}).outcomes[0].accepted_steps, 12);
}

TEST_P(Guards, ANanThatIsOnlyComparedFails) {
  Sweep sweep =
      sweep_of("par a=1, b=1, c=1, unused=1\nx'=heav(t-a)+min(b,x)\nat 0.5 every c: x=0", 1);
  const Result result = run(sweep.table({"a", "b", "c", "unused"},
                                        {NAN, 1, 1, 1, 1, NAN, 1, 1, 1, 1, NAN, 1, 1, 1, 1, NAN}));
  EXPECT_THAT(std::span(result.outcomes).first(3), all_end_as(Status::kNonFinite));
  EXPECT_EQ(result.outcomes[3].status, Status::kOk);
}

TEST_P(Guards, AnUnstableStateIsNotRest) {
  const Sweep sweep =
      Sweep(Model::from_file(source_path("tests/data/numerics/steady-on-unstable-focus.ode")))
          .span(0, 3000)
          .until_steady()
          .vary("e", {1e-14, 1e-12, 1e-10, 1e-8, 1e-6, 1e-4});
  EXPECT_THAT(run(Sweep(sweep).set("b", 2.5)).outcomes, all_end_as(Status::kOk));
  EXPECT_THAT(run(Sweep(sweep).set("b", 1.5)).outcomes, all_end_as(Status::kSteady));
}

TEST_P(GuardsOnCpu, ASaddleIsLeftForTheStableState) {
  Sweep sweep(Model::from_text("par e=0, k=1\ninit x=1+e\nx'=k*(x-1)*(2-x)\ny'=-y"));
  const Result result =
      run(sweep.until_steady().vary("k", {1e-3, 1}).vary("e", {0, 1e-12, 1e-9, 1e-6}));
  EXPECT_THAT(result.outcomes, all_end_as(Status::kSteady));
  for (std::size_t i = 0; i < result.size(); ++i)
    EXPECT_NEAR(last(result, "x", i), result.input(i, 1) == 0 ? 1 : 2, 1e-5) << i;
}

TEST_P(GuardsOnCpu, AStateThatLongStepsDampOntoASaddleLeavesIt) {
  Sweep sweep(Model::from_text("par e=0\ninit x=1+e\nx'=(x-1)*(2-x)"));
  const Result result = run(sweep.until_steady().vary("e", {1e-14, 1e-13}));
  EXPECT_THAT(result.outcomes, all_end_as(Status::kSteady));
  for (std::size_t i = 0; i < result.size(); ++i) EXPECT_NEAR(last(result, "x", i), 2, 1e-5) << i;
}

TEST_P(GuardsOnCpu, TheInstantOfASwitchIsNotRest) {
  Sweep sweep(Model::from_text("par onset=1, a=1\ninit x=1\nx'=1-x+a*heav(t-onset)"));
  const Result result =
      run(sweep.until_steady().vary("onset", {1, 100, 1e4, 1e6}).vary("a", {1e-4, 1e-2, 1}));
  EXPECT_THAT(result.outcomes, all_end_as(Status::kSteady));
  for (std::size_t i = 0; i < result.size(); ++i)
    EXPECT_NEAR(last(result, "x", i), 1 + result.input(i, 1), 1e-5) << i;
}

TEST_P(GuardsOnCpu, ADormantStateMayRest) {
  Sweep sweep(Model::from_text("x'=5*x*(1-x)\ny'=1-y+1000*x"));
  EXPECT_THAT(run(sweep.span(0, 100).until_steady()).outcomes, all_end_as(Status::kSteady));
}

TEST_P(GuardsOnCpu, DriftAndForcingAheadAreNotRest) {
  Sweep sweep(Model::from_text(
      "par leak=0, onset=1e9\ninit x=1\nx'=-leak*x\ny'=exp(-((t-onset)/3)^2)/(3*sqrt(pi))"));
  const Result result =
      run(sweep.until_steady().table({"leak", "onset"}, {1e-10, 1e9, 0, 5000, 0, 1e9}));
  EXPECT_EQ(result.outcomes[0].status, Status::kOk);
  EXPECT_NEAR(last(result, "x"), std::exp(-2e-3), 1e-6);
  EXPECT_THAT(std::span(result.outcomes).last(2), all_end_as(Status::kSteady));
  EXPECT_NEAR(last(result, "y", 1), 1, 1e-5);
  EXPECT_LT(result.outcomes[2].t_end, 1e6);
}

// The algebraic equation stands in a row that is not its state's own.
TEST_P(GuardsOnCpu, TheLargestDaeRunsOnWorkerThreads) {
  const Model model = Model::from_text(
      "par k=1\n0=u1999-2*u9\nsolv u1999=1\ninit u0=1\nu0'=-k*u0\nu[1..1998]'=k*(u[j-1]-u[j])\n@ "
      "total=3");
  const Result result = run(Sweep(model).vary("k", {1, 2}).select({"u1999"}),
                            {.atol = 1e-12, .threads = 2, .chunk_size = 1});
  for (const std::size_t i : {0, 1}) {
    const double kt = 3 * result.input(i, 0);
    EXPECT_NEAR(last(result, "u1999", i), 2 * std::pow(kt, 9) * std::exp(-kt) / 362880, 1e-5);
  }
}

TEST_P(GuardsOnCpu, ASparseDaeWithAZeroPivotIsSolvedDensely) {
  const Model model = Model::from_text(
      "par c=1\ninit u0=1\nu0'=-u0\nu[1..40]'=u[j-1]-u[j]\n0=c*v+w-u1\n0=v+c*w-u0\nsolv v=1\nsolv "
      "w=1");
  const Result result = run(Sweep(model).span(0, 2).vary("c", {0, 3}));
  EXPECT_NEAR(last(result, "w", 0), 2 * std::exp(-2), 1e-6);
  EXPECT_NEAR(last(result, "w", 1), std::exp(-2) / 8, 1e-6);
}

INSTANTIATE_TEST_SUITE_P(On, Guards, usual_targets(), testing::PrintToStringParamName());
INSTANTIATE_TEST_SUITE_P(On, GuardsOnCpu, testing::Values(kReference, kCpu),
                         testing::PrintToStringParamName());

TEST(GuardsOfAModel, AreOnlyThoseThatItNeeds) {
  for (const std::string name : {"rober", "vdpol", "hires", "pollu", "orego"}) {
    const Model model = Model::from_file(source_path("examples/" + name + ".ode"));
    EXPECT_FALSE(model.system()->needs_formulas()) << name;
  }
  EXPECT_TRUE(Model::from_text("x'=-x+y\ny'=1-y").system()->guards.decay_rates.empty());
  const Model gates = Model::from_file(source_path("examples/hodgkin_huxley.ode"));
  EXPECT_TRUE(gates.system()->graph.equals(gates.system()->guards.is_forbidden, 0));
}

}  // namespace
}  // namespace stiffsweep::test
