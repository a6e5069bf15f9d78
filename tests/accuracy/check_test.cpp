// The check that a sweep makes of itself.
#include <nlohmann/json.hpp>

#include "host/study/check/suspects.hpp"
#include "stiffsweep/stiffsweep.hpp"
#include "tests/cli/fixture.hpp"

namespace stiffsweep::test {
namespace {

using testing::HasSubstr;
using testing::Not;

Report report_of(const Sweep& sweep, Options options) {
  options.backend = Backend::kReference;
  MemorySink sink;
  return solve(sweep, options, sink);
}

Sweep epidemic() {
  return Sweep(Model::from_file(source_path("tests/data/numerics/sir-trough.ode")));
}

TEST(SelfCheck, MeasuresTheTrueError) {
  const Sweep sweep =
      Sweep(Model::from_text("init x=1\nx'=-x\naux tiny=1e-20*x")).span(0, 1).select({"tiny"});
  const Check check = *report_of(sweep, {.method = "tsit5", .dt = 0.25, .check = 1}).check;
  EXPECT_EQ(check.checked, 1);
  EXPECT_NEAR(check.worst->expected, 1e-20 * std::exp(-1), 1e-29);
  EXPECT_NEAR(check.largest_error / std::abs(check.worst->value / check.worst->expected - 1), 1,
              0.01);
  EXPECT_GT(check.largest_error, 1e-9);
  EXPECT_EQ(check.warning, "");
}

TEST(SelfCheck, FindsTheOneBadTrajectoryAmongMany) {
  // With a high birth rate, there is no deep trough.
  std::vector<double> births(200, 0.02);
  births[137] = 4e-5;
  const Check check = *report_of(epidemic().vary("m", births), {.check = 8}).check;
  EXPECT_EQ(check.checked, 8);
  EXPECT_EQ(check.worst->trajectory, 137);
  EXPECT_THAT(check.warning, HasSubstr("trajectory 137 (m=4e-05)"));
  EXPECT_FALSE(check.is_sensitive);
}

TEST(SelfCheck, TellsChaosFromAFault) {
  const Sweep lorenz(
      Model::from_text("init x=1,y=1,z=1\nx'=10*(y-x)\ny'=x*(28-z)-y\nz'=x*y-8*z/3\n@ total=40"));
  const Check check = *report_of(lorenz, {.check = 1}).check;
  EXPECT_TRUE(check.is_sensitive);
  EXPECT_THAT(check.warning, HasSubstr("sensitive"));
}

TEST(SelfCheck, UsesAnotherFamilyAndWarnsOfAMissedStop) {
  const Sweep sweep(Model::from_text(read_file(source_path("tests/data/numerics/sir-trough.ode")) +
                                     "when i > 0.01 and t > 1000: stop\n"));
  for (const char* method : {"rodas5p", "radau5"})
    EXPECT_NE(report_of(sweep, {.method = method, .check = 1}).check->warning, "") << method;
}

TEST(SelfCheck, ReachesACallerWhoGetsNoReport) {
  std::string heard;
  solve(epidemic(), {.backend = Backend::kReference,
                     .on_notice = [&](std::string_view notice) { heard = notice; },
                     .check = 1});
  EXPECT_THAT(heard, HasSubstr("the check found"));
}

TEST(SelfCheck, SpreadsItsPicksOut) {
  std::vector<std::uint64_t> places = study::spread_out(1'000'000, 8);
  std::ranges::sort(places);
  EXPECT_EQ(places.front(), 0);
  EXPECT_EQ(places.back(), 999'999);
  for (std::size_t i = 1; i < places.size(); ++i) EXPECT_LT(places[i] - places[i - 1], 350'000);
  EXPECT_THAT(study::spread_out(3, 8), testing::UnorderedElementsAre(0, 1, 2));
}

TEST(SelfCheck, NoExampleGetsAFalseWarning) {
  for (const auto& entry : std::filesystem::directory_iterator(source_path("examples"))) {
    // The ring modulator's tight solve takes a minute.
    if (entry.path().extension() != ".ode" || entry.path().stem() == "ringmod") continue;
    const Check check = *report_of(Sweep(Model::from_file(entry.path())), {.check = 1}).check;
    EXPECT_EQ(check.checked, 1) << entry.path();
    EXPECT_EQ(check.warning, "") << entry.path();
  }
}

using CheckCommand = CommandTest;

TEST_F(CheckCommand, ReportsItselfAndChangesNothing) {
  const CommandResult checked = run("--vary k=lin:0:1:20 --check 3 --stats s.json");
  EXPECT_THAT(checked.err, HasSubstr("3 checked, off by at most"));
  const auto figures = nlohmann::json::parse(contents("s.json"))["check"];
  EXPECT_EQ(figures["checked"], 3);
  EXPECT_LT(figures["largest_error"], 1e-5);
  EXPECT_TRUE(figures["warning"].is_null());

  const CommandResult unchecked = run("--vary k=lin:0:1:20 --check 0 --stats s.json");
  EXPECT_EQ(unchecked.out, checked.out);
  EXPECT_THAT(unchecked.err, Not(HasSubstr("checked")));
  EXPECT_TRUE(nlohmann::json::parse(contents("s.json"))["check"].is_null());
  EXPECT_EQ(run("--check -1").status, 2);
}

TEST_F(CheckCommand, SaysWhenItHasTooLittleTime) {
  // The ripple is below the tolerance of the run, but a million times that of the check.
  folder.write("decay.ode", "init y=1\ny'=-y+1e-3*sin(1e6*t)\n@ total=1\n");
  const CommandResult result = run("--rtol 0.01");
  EXPECT_EQ(result.status, 0);
  EXPECT_THAT(result.err, HasSubstr("0 checked, as there was too little time"));
}

TEST_F(CheckCommand, CompareSeesTheErrorOfASmallOutput) {
  folder.write("m.ode", "init x=1\nx'=-x*x\naux tiny=1e-20*x\n@ total=10\n");
  const auto error_of = [&](const std::string& output) {
    const CommandResult result = command(
        "compare m.ode --backend reference --methods rodas4 --rtol 1e-3 --select " + output);
    for (const std::string& line : split(result.out, '\n')) {
      std::istringstream words(line);
      std::string method;
      double rtol = 0;
      double error = 0;
      if (words >> method >> rtol >> error) return error;
    }
    return std::nan("");
  };
  EXPECT_GT(error_of("x"), 1e-7);
  EXPECT_EQ(error_of("tiny"), error_of("x"));
}

}  // namespace
}  // namespace stiffsweep::test
