// The models of tests/data/numerics/, run as their first lines say.
#include <cmath>
#include <span>

#include "tests/cli/fixture.hpp"

namespace stiffsweep::test {
namespace {

using testing::HasSubstr;

struct Case {
  std::string file;
  std::string options;
  std::string column;
  std::vector<double> values;  // one for each trajectory
  double tolerance = 2e-5;     // relative
  std::string status = "ok";
};

void PrintTo(const Case& given, std::ostream* out) { *out << given.file; }

// Where a file's comment has fewer digits, these are from SciPy's Radau or a closed form.
std::vector<Case> cases() {
  const double decay = std::exp(-10);
  return {
      {"adex-textbook.ode", "", "w", {397.68}, 1e-4},
      {"binding-start.ode", "--set kd=0.1,lt=0.5,l=1 --save 0", "l", {0.0741657}},
      {"dormant-wakes.ode", "", "x", {0}},
      {"dry-friction.ode", "", "t", {1.823216}, 2e-5, "chattering"},
      {"clamp.xml", "--t-end 10", "t", {1}, 1e-9, "chattering"},
      {"fading-rate.ode", "", "x", {0.5652057}},
      {"fading-rate-sweep.ode",
       "--vary k=1e6,1e8,1e9,1e12",
       "y",
       {1.856073, 1.810021, 1.786995, 1.717918}},
      {"hh-near-singularity.ode",
       "--vary v=-40.00000000000001,-40.000001",
       "m",
       {0.500649, 0.500649}},
      {"hh-singularity.ode", "--vary v=-55,-40", "v", {-64.5901, -64.5188}},
      {"hill-from-zero.ode", "", "y", {0.33225}},
      {"ideal-diode.ode", "--vary rd=10,0.1", "v", {9.716443, 9.851121}},
      {"late-dose-fast-step.ode", "--vary k=1e6,1e8", "b", {0.367879, 0.367879}},
      {"late-ignition.ode", "--vary T=450,500,525", "T", {2450, 2500, 2525}},
      {"long-dae.ode", "--select u10", "u10", {0.0108117188}},
      {"michaelis-menten.ode", "--vary km=1e-4,1e-2", "p", {100, 100}},
      {"michaelis-menten-f32.ode",
       "--vary km=1e-3,1e-2,0.03 --precision f32",
       "p",
       {100, 100, 100}},
      {"missed-stop-log.ode",
       "--vary c=-1,-3,-5",
       "t",
       {0.632121, 0.950213, 0.993262},
       2e-5,
       "stopped"},
      {"periodic-pulse.ode", "--vary n=20,50,100", "y", {17.580, 11.20126, 7.940084}},
      {"picomolar-with-volume.ode", "", "C", {3.89168e-15}},
      {"state-window.ode", "--set w=1", "y", {1}},
      {"tanh-pulse.ode", "", "y", {1}},
      {"tiny-dose.ode",
       "--vary d=1e-15,1e-12 --summary max(c),final(c)",
       "max(c)",
       {0.774264e-15, 0.774264e-12}},
      {"titration-strong.ode", "--select h,ph", "h", {1e-13}},
      {"varied-tiny-start.ode",
       "--vary a=1e-15,1e-12,1e-9",
       "a",
       {1e-15 * decay, 1e-12 * decay, 1e-9 * decay}},
      {"weir.ode", "--vary k=1e3,1e5,1e7", "h", {0.2, 0.2, 0.2}},
  };
}

CommandResult run_case(const std::string& file, const std::string& options) {
  return run_command(split("run " + file + ' ' + options, ' '),
                     {.folder = source_path("tests/data/numerics")});
}

std::vector<std::string> cells(const std::string& csv, const std::string& column) {
  const std::vector<std::string> lines = split(csv, '\n');
  const std::vector<std::string> names = split(lines.at(0), ',');
  const auto place = std::ranges::find(names, column) - names.begin();
  std::vector<std::string> found;
  for (const std::string& line : std::span(lines).subspan(1))
    found.push_back(split(line, ',').at(place));
  return found;
}

using KnownCase = testing::TestWithParam<std::tuple<Case, std::string>>;

TEST_P(KnownCase, GivesItsRightValue) {
  const auto& [given, backend] = GetParam();
  const CommandResult result = run_case(given.file, "--backend " + backend + ' ' + given.options);
  if (result.err.find("libSBML") != std::string::npos) GTEST_SKIP() << result.err;
  const std::vector<std::string> values = cells(result.out, given.column);
  ASSERT_EQ(values.size(), given.values.size()) << result.err;
  for (std::size_t i = 0; i < values.size(); ++i)
    EXPECT_NEAR(std::stod(values[i]), given.values[i], given.tolerance * std::abs(given.values[i]));
  EXPECT_THAT(cells(result.out, "status"), testing::Each(given.status));
  EXPECT_THAT(result.err, testing::Not(HasSubstr("the check found")));
}

INSTANTIATE_TEST_SUITE_P(Numerics, KnownCase,
                         testing::Combine(testing::ValuesIn(cases()),
                                          testing::Values<std::string>("reference", "cpu")),
                         [](const auto& given) {
                           std::string name =
                               std::get<0>(given.param).file + '_' + std::get<1>(given.param);
                           std::ranges::replace_if(
                               name, [](char c) { return c == '-' || c == '.'; }, '_');
                           return name;
                         });

TEST(KnownCases, NoRestIsNeverSteady) {
  for (const std::string backend : {" --backend reference", " --backend cpu"}) {
    for (const CommandResult& result :
         {run_case("steady-not-reached.ode", "--steady --set s=1" + backend),
          run_case("steady-on-unstable-focus.ode",
                   "--steady --set b=2.5,e=1e-6 --max-steps 20000" + backend)}) {
      EXPECT_NE(cells(result.out, "status").at(0), "steady");
      EXPECT_THAT(result.err, HasSubstr("1 found no rest"));
    }
  }
}

TEST(KnownCases, ATroughIsWarnedOfAndItsAdviceWorks) {
  const CommandResult result = run_case("sir-trough.ode", "--check 1");
  EXPECT_EQ(result.status, 0);
  EXPECT_THAT(result.err,
              testing::ContainsRegex("\nstiffsweep: warning: .* trajectory 0: s at t=20000 is "
                                     "0\\.55.*, but 0\\.1840.* i sinks"));
  const std::string advice = split(result.err.substr(result.err.rfind("--atol")), '\n').at(0);
  const CommandResult mended = run_case("sir-trough.ode", "--check 1 " + advice);
  EXPECT_NEAR(std::stod(cells(mended.out, "s").at(0)), 0.184070, 1e-4);
  EXPECT_THAT(mended.err, testing::Not(HasSubstr("warning")));
}

TEST(KnownCases, ADampedInstabilityIsWarnedOfAndItsAdviceWorks) {
  const std::string options = "--summary max(v),peaks(v) --discard 9000 --check 1";
  const CommandResult result = run_case("current-ramp.ode", options);
  EXPECT_THAT(result.err,
              testing::ContainsRegex("\nstiffsweep: warning: .*peaks\\(v\\).* is 0, but 115 "));
  const std::string advice = split(result.err.substr(result.err.rfind("--max-dt")), '\n').at(0);
  const CommandResult mended = run_case("current-ramp.ode", options + ' ' + advice);
  EXPECT_EQ(cells(mended.out, "peaks(v)").at(0), "115");
}

}  // namespace
}  // namespace stiffsweep::test
