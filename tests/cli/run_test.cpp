#include <fcntl.h>
#include <unistd.h>

#include <cmath>
#include <cstdlib>
#include <nlohmann/json.hpp>

#include "stiffsweep/version.hpp"
#include "tests/cli/fixture.hpp"

namespace stiffsweep::test {
namespace {

using testing::AllOf;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::Not;
using testing::StartsWith;

using RunCommand = CommandTest;

TEST_F(RunCommand, WritesAGridInTrajectoryOrder) {
  const auto result =
      run("--set k=0 --vary z=-1,0.1 --vary Y=log:1:100:3 --t-start -2 --t-end -.5");
  EXPECT_EQ(result.status, 0);
  EXPECT_EQ(result.out,
            "trajectory,z(0),y(0),t,y,z,status\n"
            "0,-1,1,-0.5,1,-1,ok\n1,-1,10,-0.5,10,-1,ok\n2,-1,100,-0.5,100,-1,ok\n"
            "3,0.1,1,-0.5,1,0.1,ok\n4,0.1,10,-0.5,10,0.1,ok\n5,0.1,100,-0.5,100,0.1,ok\n");
  EXPECT_THAT(split(result.err, '\n'),
              ElementsAre(AllOf(StartsWith("6 trajectories in"), HasSubstr(": 6 ok"))));
}

TEST_F(RunCommand, SavesSelectedOutputsOfABackwardSpan) {
  const auto result =
      run("--t-start 2 --t-end 0 --set y(0)=2,k=1 --save lin:1:0:2 --select y --rtol 1e-9");
  const auto lines = split(result.out, '\n');
  ASSERT_THAT(lines, ElementsAre("trajectory,t,y,status", StartsWith("0,1,"), StartsWith("0,0,")));
  EXPECT_NEAR(std::stod(split(lines[1], ',')[2]), 2 * std::exp(1), 1e-7);
  EXPECT_NEAR(std::stod(split(lines[2], ',')[2]), 2 * std::exp(2), 1e-7);
}

TEST_F(RunCommand, ATableIsAnAxisInItsPlaceAmongTheOthers) {
  folder.write("in.csv", "Cases\r\nZ;k\r\n0,5;1\r\n1,5;2\r\n");
  EXPECT_EQ(run("--vary y=3,4 --table in.csv --select z").out,
            "trajectory,y(0),z(0),k,t,z,status\n0,3,0.5,1,1,0.5,ok\n1,3,1.5,2,1,1.5,ok\n"
            "2,4,0.5,1,1,0.5,ok\n3,4,1.5,2,1,1.5,ok\n");
}

TEST_F(RunCommand, StatsHoldTheSettingsAndCounts) {
  const auto result =
      run("--vary k=1,2,3 --method rodas4 --dt 0.25 --max-steps 1e6 --rtol 1e-3 --atol 1e-5,z=1e-7 "
          "--threads 3 --precision f32 --stats s.json");
  ASSERT_EQ(result.status, 0) << result.err;
  const auto stats = nlohmann::json::parse(contents("s.json"));
  const auto expected = nlohmann::json::parse(R"({
    "method": "rodas4", "backend": "reference", "precision": "f32", "threads": 3, "dt": 0.25,
    "max_steps": 1000000, "rtol": 1e-3, "atol": {"y": 1e-5, "z": 1e-7}, "trajectories": 3,
    "failed": 0, "status": {"ok": 3}, "accepted_steps": 12, "first_failures": []})");
  for (const auto& item : expected.items())
    EXPECT_EQ(stats.at(item.key()), item.value()) << item.key();

  const auto listed = nlohmann::json::parse(run("--atol 1e-3,1e-4 -o /dev/null --stats -").out);
  EXPECT_EQ(listed.at("atol").dump(), R"({"y":0.001,"z":0.0001})");
}

TEST_F(RunCommand, FailuresGiveStatus3AndAdvice) {
  const auto result = run("--vary k=0,nan,1e6 --method tsit5 --max-steps 100 -o out.csv");
  EXPECT_EQ(result.status, 3);
  EXPECT_THAT(result.err, AllOf(HasSubstr("1 ok, 1 max_steps, 1 non_finite"),
                                HasSubstr("trajectory 1 (k=nan): non_finite at t=0\n"),
                                HasSubstr("trajectory 2 (k=1000000): max_steps at t="),
                                HasSubstr("--max-steps (now 100)"), HasSubstr("--method rodas5p")));
  EXPECT_THAT(contents("out.csv"), HasSubstr("0,0,1,1,2,ok\n1,nan,0,nan,nan,non_finite\n"));
}

TEST_F(RunCommand, BadInputGivesStatus2AndKeepsTheOutput) {
  folder.write("out.csv", "old");
  folder.write("in.csv", "k\n1\n\x1b[2J\n");
  const std::vector<std::pair<std::string, std::string>> cases{
      {"--set kk=1", "--set kk=1: decay.ode has no parameter or state 'kk'; did you mean 'k'?"},
      {"--set k", "expected NAME=VALUE"},
      {"--set k=0,5", "with a decimal point"},
      {"--set k=1 --vary k=1,2", "'k' is both set and varied"},
      {"--vary k=1,,2", "a number is missing"},
      {"--vary k=0:1:5", "lin:FIRST:LAST:COUNT"},
      {"--vary k=lni:0:1:5", "did you mean 'lin'?"},
      {"--vary k=lin:0:1:2.5", "'2.5' is not a whole number"},
      {"--vary k=lin:0:1:-1", "'-1' is not a whole number"},
      {"--vary k=lin:0:1:1e10 --vary y=lin:0:1:1e10", "1e+20 trajectories"},
      {"--save lin:0:1:1e12", "the limit is 10000000 save times"},
      {"--save 2", "outside the span"},
      {"--t-end inf", "the span must be finite"},
      {"--table absent.csv", "absent.csv"},
      {"--table in.csv",
       "in.csv:3:1: the value of 'k' must be a number that float64 can hold, not '?[2J'"},
      {"--select y,w", "no state or aux value 'w'"},
      {"--method radau", "did you mean 'radau5'?"},
      {"--precision f16", "not one of f64, f32"},
      {"--atol 1,2,3", "one for each state"},
      {"--rtoll 1e-3", "unknown option '--rtoll'; did you mean '--rtol'?"},
      {"--rtol 1e-3 --rtol 1e-4", "--rtol is given twice"},
      {"--rtol", "--rtol needs a value"},
      {"extra", "unexpected argument 'extra'"}};
  for (const auto& [options, message] : cases) {
    const auto result = run("-o out.csv " + options);
    EXPECT_EQ(result.status, 2) << options;
    EXPECT_THAT(result.err, HasSubstr(message));
    EXPECT_EQ(contents("out.csv"), "old") << options;
  }
  EXPECT_EQ(run("--save 2").out, "");
}

TEST_F(RunCommand, ABadModelIsReportedWithItsPlace) {
  folder.write("decay.ode", "par rate=1\ny'=-rat*y\n");
  const auto result = run("");
  EXPECT_EQ(result.status, 2);
  EXPECT_THAT(result.err, AllOf(HasSubstr("decay.ode:2:5"), HasSubstr("'rate'")));
}

TEST_F(RunCommand, AnUnavailableBackEndGivesStatus1) {
  setup.environment["CUDA_VISIBLE_DEVICES"] = "";
  const auto result = command("run decay.ode --backend cuda");
  EXPECT_EQ(result.status, 1);
  EXPECT_THAT(result.err, StartsWith("stiffsweep: error: "));
  EXPECT_EQ(result.out, "");
}

TEST_F(RunCommand, ShowsProgressOnlyOnATerminal) {
  const std::string options = "--vary k=lin:0:1:100 -o out.csv";
  EXPECT_THAT(run(options).err, Not(HasSubstr("\r")));

  const int terminal = posix_openpt(O_RDWR | O_NOCTTY | O_CLOEXEC);
  if (terminal < 0 || unlockpt(terminal) != 0) GTEST_SKIP() << "there is no pseudo-terminal";
  setup.err = open(ptsname(terminal), O_WRONLY | O_NOCTTY | O_CLOEXEC);
  EXPECT_EQ(run(options).status, 0);
  close(setup.err);
  std::string shown;
  for (char c = 0; read(terminal, &c, 1) == 1;) shown += c;
  close(terminal);
  EXPECT_THAT(shown, AllOf(HasSubstr(" s left  4 of 100"), HasSubstr(" \r100 trajectories in")));
}

TEST_F(RunCommand, HelpAndVersion) {
  EXPECT_EQ(command("--version").out, "stiffsweep " + std::string(version()) + "\n");
  EXPECT_THAT(command("--help").out, HasSubstr("Examples:"));
  EXPECT_EQ(command("-h run").out, command("run --help").out);
  EXPECT_EQ(command("").status, 2);
  EXPECT_EQ(command("run").status, 2);
  EXPECT_THAT(command("rnu decay.ode").err, HasSubstr("did you mean 'run'?"));
}

TEST_F(RunCommand, TheExamplesInTheHelpWork) {
  folder.write("robertson.ode", read_file(source_path("examples/robertson.ode")));
  folder.write("cases.csv", "k1,a\n0.1,2\n");
  folder.write("brusselator.ode", read_file(source_path("examples/brusselator.ode")));
  // As a shell would, join continued lines and take the quotes away.
  std::string help = command("run --help").out;
  std::erase(help, '\'');
  for (std::size_t at = 0; (at = help.find("\\\n")) != std::string::npos;) {
    help.erase(at, help.find_first_not_of(' ', at + 2) - at);
  }
  int examples = 0;
  for (const std::string& line : split(help, '\n')) {
    constexpr std::string_view kPrompt = "    stiffsweep ";
    if (!line.starts_with(kPrompt)) continue;
    EXPECT_EQ(command(line.substr(kPrompt.size())).status, 0) << line;
    ++examples;
  }
  EXPECT_GT(examples, 0);
}

TEST(ExampleProgram, PrintsThePublishedValueAndIsInTheManual) {
  const auto result = run_command({}, {.program = build_path("examples/sweep_robertson")});
  EXPECT_EQ(result.status, 0);
  // Robertson's own constants give a(40) = 0.7158271.
  EXPECT_THAT(result.out, testing::ContainsRegex("k1=0.04 a=0.7158[0-9]* ok"));
  for (const std::string name : {"sweep_robertson.cpp", "cmake-project/robertson.hpp",
                                 "cmake-project/on_cpu.cpp", "cmake-project/on_gpu.cu"}) {
    EXPECT_THAT(read_file(source_path("docs/cpp-api.md")),
                HasSubstr(read_file(source_path("examples/" + name))));
  }
}

}  // namespace
}  // namespace stiffsweep::test
