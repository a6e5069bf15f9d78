#include <gmock/gmock.h>

#include <cmath>
#include <random>

#include "stiffsweep/error.hpp"
#include "stiffsweep/solve.hpp"
#include "stiffsweep/table.hpp"
#include "tests/sbml/writing.hpp"
#include "tests/support/command.hpp"
#include "tests/sweep/refusal.hpp"

namespace stiffsweep::test::sbml {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

const std::string kComp =
    R"(xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true")";

Sweep sweep_of(const std::string& body, double t_end = 1) {
  return Sweep(Model::from_text(document(body), "m.xml")).span(0, t_end);
}

Sweep enzyme() { return Sweep(Model::from_file(source_path("examples/enzyme.xml"))); }

Result run(const Sweep& sweep) {
  return solve(sweep, {.rtol = 1e-9, .backend = Backend::kReference});
}

double last(Sweep sweep, const std::string& name) {
  return run(sweep.select({name})).values.back();
}

void expect_bad_text(const std::string& text, const std::string& message) {
  EXPECT_REFUSED(Model::from_text(text, "m.xml"), message);
}

void expect_bad(const std::string& body, const std::string& message) {
  expect_bad_text(document(body), message);
}

std::string formula_model(const std::string& formula) {
  return list("Parameters", {variable("y"), constant("x", 1)}) +
         list("Rules", {rule("y", formula)});
}

std::string submodel_of(const std::string& model) {
  return fmt::format(R"(<comp:listOfSubmodels><comp:submodel comp:id="s" comp:modelRef="{}"/>)"
                     "</comp:listOfSubmodels>",
                     model);
}

std::string linking_to(const std::string& source) {
  return document(
      submodel_of("e"), kComp,
      fmt::format("<comp:listOfExternalModelDefinitions><comp:externalModelDefinition "
                  R"(comp:id="e" comp:source="{}"/></comp:listOfExternalModelDefinitions>)",
                  source));
}

class SweptValues : public testing::TestWithParam<std::string> {};

TEST_P(SweptValues, ReachInitialAssignmentsAndTriggers) {
  const ScratchFolder folder;
  const auto model = folder.write(
      "no_extension",
      document(list("Parameters", {variable("x"), constant("p", 7), constant("d", -1)}) +
               initially("x", "(times 2 p)") + list("Rules", {rate("x", "(minus x)")}) +
               list("Events", {event("(gt d 0)", "x", "(plus x d)")})));
  CommandSetup setup;
  if (GetParam() == "cuda") {
    setup.environment = with_standin_gpu();
    if (setup.environment.empty()) GTEST_SKIP() << "the stand-in GPU is not built";
  }
  const CommandResult result =
      run_command({"run", model, "--vary", "p=1,3", "--vary", "d=0,5", "--t-end", "1", "--rtol",
                   "1e-8", "--backend", GetParam()},
                  setup);
  ASSERT_EQ(result.status, 0) << result.err;
  std::istringstream lines(result.out);
  std::string line;
  std::getline(lines, line);
  EXPECT_EQ(line, "trajectory,p,d,t,x,status");
  for (const double start : {2, 7, 6, 11}) {
    ASSERT_TRUE(std::getline(lines, line));
    line.resize(line.rfind(','));
    EXPECT_NEAR(std::stod(line.substr(line.rfind(',') + 1)), start * std::exp(-1), 1e-6);
  }
}

INSTANTIATE_TEST_SUITE_P(Sbml, SweptValues, testing::Values("reference", "cpu", "cuda"),
                         [](const auto& test) { return test.param; });

TEST(SbmlNames, ConcentrationsAreTheDefaultOutput) {
  const Result result = run(enzyme().vary("[E]", {1e-8}).vary("P", {0}).vary("binding_kon", {1e9}));
  EXPECT_THAT(result.output_names, ElementsAre("[E]", "[S]", "[ES]", "[P]"));
  EXPECT_THAT(result.input_names, ElementsAre("[E](0)", "P(0)", "binding.kon"));
  EXPECT_THAT(Table::from_text("[S],E(0),KCAT\n1,2,3\n", enzyme().model()).names,
              ElementsAre("[S](0)", "E(0)", "kcat"));
}

TEST(SbmlNames, TheCommandTakesBrackets) {
  const CommandResult result =
      run_command({"run", source_path("examples/enzyme.xml"), "--backend", "reference", "--t-end",
                   "0", "--set", "[E]=2", "--vary", "[S]=3,4", "--select", "[E],[S]"});
  EXPECT_EQ(result.out, "trajectory,[S](0),t,[E],[S],status\n0,3,0,2,3,ok\n1,4,0,2,4,ok\n");
}

TEST(SbmlNames, AnInputReplacesItsInitialAssignmentAndReachesOthers) {
  const Sweep sweep =
      sweep_of(compartment(4) + list("Species", {species("A", 3), species("B", 9)}) +
               initially("B", "(times 2 A)"));
  EXPECT_EQ(last(sweep, "[B]"), 6);
  EXPECT_EQ(last(sweep, "B"), 24);
  EXPECT_EQ(last(Sweep(sweep).set("[A]", 5), "[B]"), 10);
  EXPECT_EQ(last(Sweep(sweep).vary("A", {2}), "[B]"), 1);
  EXPECT_EQ(last(Sweep(sweep).set("[B]", 0), "[B]"), 0);
  EXPECT_EQ(last(Sweep(sweep).set("B", 2).set("C", 8), "[B]"), 0.25);
  EXPECT_EQ(last(Sweep(sweep).set("C", 8), "A"), 24);
}

TEST(SbmlNames, SayWhyTheyCannotBeUsed) {
  EXPECT_REFUSED(run(enzyme().set("S", 1).vary("[S]", {1})), "are the same species");
  EXPECT_REFUSED(enzyme().set("binding", 1), "'binding' is a reaction's rate");
  EXPECT_REFUSED(enzyme().select({"kcet"}), "did you mean 'kcat'");
  EXPECT_REFUSED(enzyme().set("", 1), "has no quantity ''");
  EXPECT_REFUSED(sweep_of(formula_model("x")).set("y", 1), "'y' is set by a rule");
  const Sweep open =
      sweep_of(list("Parameters", {variable("y"), R"(<parameter id="k" constant="true"/>)"}) +
               list("Rules", {rate("y", "k")}));
  EXPECT_REFUSED(run(open), "m.xml:4: 'k' has no value");
  EXPECT_NEAR(last(Sweep(open).set("k", 3), "y"), 3, 1e-12);
}

TEST(SbmlNames, InspectListsThem) {
  const std::string text =
      run_command({"inspect", source_path("examples/enzyme.xml"), "--method", "rk3"}).out;
  EXPECT_THAT(text, HasSubstr("\n  [S] = 1e-06 (by initial assignment), or S = 1"));
  EXPECT_THAT(text, HasSubstr("\n  binding.koff = 500\n"));
  EXPECT_THAT(text, HasSubstr("\n  catalysis = 0 (a reaction's rate)\n"));
  EXPECT_THAT(text, HasSubstr("\ndefault outputs: [E] [S] [ES] [P]\n"));
}

TEST(SbmlTolerances, FollowTheScaleOfEachState) {
  for (const double scale : {1e-24, 1e-9, 1.0, 1e12}) {
    SCOPED_TRACE(scale);
    // B starts at 0, and in the second model so does everything.
    const std::string rules =
        list("Rules", {rate("A", "(minus source A)"), rate("B", "(minus A B)")});
    const auto result = [&](double start, double source) {
      const Sweep sweep =
          sweep_of(compartment(1e-15) + list("Species", {species("A", start), species("B", 0)}) +
                       list("Parameters", {constant("source", source)}) + rules,
                   10);
      return solve(sweep, {.backend = Backend::kReference}).values.back() / scale;
    };
    EXPECT_NEAR(result(scale, 0) / (10 * std::exp(-10)), 1, 1e-5);
    EXPECT_NEAR(result(0, scale), 1 - 11 * std::exp(-10), 1e-6);
  }
}

TEST(SbmlMath, OperatorsHaveTheirValues) {
  const std::vector<std::pair<std::string, double>> cases = {
      {"(plus)", 0},
      {"(times)", 1},
      {"(and)", 1},
      {"(or)", 0},
      {"(xor x 2 3)", 1},
      {"(plus (plus) (plus x 2) 3)", 6},
      {"(lt x 2 3)", 1},
      {"(lt x 3 2)", 0},
      {"(eq x 1 1)", 1},
      {"(implies x 0)", 0},
      {"(implies 0 0)", 1},
      {"(and x 5)", 1},
      {"(not 5)", 0},
      {"(rem -7 2)", -1},
      {"(rem 7 -2)", 1},
      {"(quotient -7 2)", -3},
      {"(max x 5 3)", 5},
      {"(min x)", 1},
      {"(factorial 12)", 479001600},
      {"(factorial 0)", 1},
      {"(root (<degree 3) -8)", -2},
      {"(root 9)", 3},
      {"(log 100)", 2},
      {"(log (<logbase 2) 8)", 3},
      {"(<piecewise (<piece 1 0) (<piece 2 x) (<otherwise 3))", 2},
      {"(rateOf x)", 0}};
  for (const auto& [formula, value] : cases)
    EXPECT_NEAR(last(sweep_of(formula_model(formula)), "y"), value, 1e-15) << formula;
  EXPECT_TRUE(std::isnan(last(sweep_of(formula_model("(<piecewise (<piece 1 0))")), "y")));
}

TEST(SbmlMath, InverseFunctionsUndoTheirFunctionsAtAnySize) {
  std::mt19937 random(7);
  std::vector<double> values(200);
  for (double& x : values) x = std::pow(10, std::uniform_real_distribution(-4.0, 0.0)(random));
  for (std::size_t i = 0; i < values.size(); i += 2) values[i] *= -1;
  for (const char* name : {"sinh", "tanh", "csch", "coth", "csc", "cot"}) {
    const Result result = run(sweep_of(formula_model(fmt::format("(arc{0} ({0} x))", name)))
                                  .vary("x", values)
                                  .select({"y"}));
    for (std::size_t i = 0; i < values.size(); ++i)
      ASSERT_NEAR(result.values[i] / values[i], 1, 1e-13) << name << ' ' << values[i];
  }
}

TEST(SbmlMeaning, ANewSizeKeepsTheAmounts) {
  const Sweep sweep = sweep_of(
      compartment(2, false) + list("Species", {species("A", 3), species("B", 3)}) +
      list("Rules", {rate("B", "1")}) + list("Events", {event("(gt t 0.25)", "C", "4", "0.25")}));
  EXPECT_EQ(last(sweep, "[A]"), 1.5);
  EXPECT_NEAR(last(sweep, "[B]"), 3.5 / 2 + 0.5, 1e-12);
}

TEST(SbmlMeaning, AnInitialAssignmentReadsTheTimeOnce) {
  Sweep sweep = sweep_of(list("Parameters", {constant("k", 0)}) + initially("k", "(plus t 1)"));
  EXPECT_EQ(last(sweep.span(2, 5), "k"), 3);
}

TEST(SbmlMeaning, AlgebraicRulesAreMatchedAndSolved) {
  const std::string symbols =
      list("Parameters", {variable("a", 1), variable("b", 1), variable("c")});
  // The first rule could take either symbol, but the second needs a.
  const Sweep linear = sweep_of(
      symbols + initially("c", "b") +
      list("Rules", {zero("(minus b (times 2 a))"), zero("(minus a (plus t 3))"), rate("c", "0")}));
  EXPECT_EQ(last(linear, "b"), 8);
  EXPECT_EQ(last(linear, "c"), 6);
  EXPECT_THAT(linear.model().state_names(), ElementsAre("c"));

  const std::string coupled =
      list("Rules", {zero("(minus (times a b) (plus t 7))"), zero("(minus b (times a a))"),
                     rate("c", "(times a b)")});
  EXPECT_NEAR(last(sweep_of(symbols + coupled), "a"), 2, 1e-8);
  EXPECT_NEAR(last(sweep_of(symbols + coupled), "c"), 7.5, 1e-8);
  expect_bad(symbols + initially("c", "a") + coupled, "depends on nonlinear or coupled");
}

TEST(SbmlMeaning, DelayedFiringsQueueUp) {
  const auto counted = [](const std::string& delay) {
    return run(sweep_of(list("Parameters", {variable("n")}) +
                            list("Events", {event("(lt (sin t) 0)", "n", "t", delay)}),
                        200));
  };
  const double pi = std::acos(-1);
  EXPECT_NEAR(counted("90").values.back(), 35 * pi, 1e-9);
  EXPECT_NEAR(counted("150").values.back(), 15 * pi, 1e-9);
}

// Each toggle triggers the last event, which waits until the others have fired.
Result triggered_at_one_instant(int times) {
  const std::string toggles = fmt::format("(and (gt t 1) (lt flips {}) (eq on ", times);
  return run(
      sweep_of(list("Parameters", {variable("n"), variable("on"), variable("flips")}) +
                   list("Events",
                        {event(toggles + "0))", "on", "1"), event("(eq on 1)", "on", "2"),
                         event("(eq on 2)", "flips", "(plus flips 1)"),
                         event("(eq on 2)", "on", "0"), event("(eq on 1)", "n", "(plus flips 1)")}),
               2));
}

TEST(SbmlMeaning, ManyFiringsMayWaitAtOneInstant) {
  for (const int times : {5, 50, 500}) {
    const Result result = triggered_at_one_instant(times);
    EXPECT_EQ(result.outcomes[0].status, Status::kOk);
    EXPECT_EQ(result.value(0, 0, result.output_index("n")), times);
  }
  EXPECT_EQ(triggered_at_one_instant(600).outcomes[0].status, Status::kEventLimit);
}

TEST(SbmlMeaning, ACascadeOfFadingJumpsIsChattering) {
  // x is sent back to 1 whenever it meets 2 - t, which happens endlessly often before t = 1.
  const Sweep sweep =
      sweep_of(list("Parameters", {variable("x", 1)}) + list("Rules", {rate("x", "1")}) +
                   list("Events", {event("(gt x (minus 2 t))", "x", "1")}),
               3);
  EXPECT_EQ(run(sweep).outcomes[0].status, Status::kChattering);
  EXPECT_NEAR(run(sweep).outcomes[0].t_end, 1, 1e-7);
}

TEST(SbmlFiles, ExternalModelsAreLocalFiles) {
  const ScratchFolder folder;
  folder.write("part.xml", document(formula_model("(plus x 1)")));
  EXPECT_EQ(
      last(Sweep(Model::from_file(folder.write("whole.xml", linking_to("part.xml")))), "s__y"), 2);
  const auto expect_bad_link = [&](const std::string& source, const std::string& message) {
    EXPECT_REFUSED(Model::from_file(folder.write("top.xml", linking_to(source))), message);
  };
  expect_bad_link("top.xml", "submodels contain themselves");
  expect_bad_link("gone.xml", "gone.xml is missing");
  expect_bad_link("urn:example:part", "'urn:example:part' is not a relative path");
  folder.write("entity.xml", "<!DOCTYPE sbml [<!ENTITY e SYSTEM 'part.xml'>]>" + document("&e;"));
  expect_bad_link("entity.xml", "entity.xml:1: a DOCTYPE or entity is not allowed");
}

TEST(SbmlFiles, UnsupportedFeaturesAreNamed) {
  expect_bad(formula_model("(delay x 1)"), "m.xml:5: delay() is not supported");
  expect_bad_text(
      R"(<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4"><model>)" +
          list("Reactions", {R"(<reaction id="R" fast="true"/>)"}) + "</model></sbml>",
      "m.xml:2: fast reactions are not supported");
  expect_bad_text(
      document(
          "",
          R"(xmlns:q="http://www.sbml.org/sbml/level3/version1/qual/version1" q:required="true")"),
      "package 'qual' is not supported");
  expect_bad_text(
      document(
          "<fbc:listOfObjectives><fbc:objective/></fbc:listOfObjectives>",
          R"(xmlns:fbc="http://www.sbml.org/sbml/level3/version1/fbc/version2" fbc:required="false")"),
      "flux balance");
}

TEST(SbmlFiles, FaultsAreNamedWithTheirLine) {
  const std::string two = list("Parameters", {variable("a"), variable("b")});
  expect_bad_text("", "m.xml");
  expect_bad_text("<html/>", "m.xml:1: this is not SBML");
  expect_bad("\n<listOfRules>", "m.xml:3: this is not well-formed XML");
  expect_bad("", "nothing to simulate");
  expect_bad(list("Parameters", {R"(<parameter id="a" value="1,5" constant="true"/>)"}),
             "m.xml:3: invalid SBML");
  expect_bad(list("Parameters", {variable("a"), variable("a")}),
             "m.xml:4: the id 'a' is used twice");
  expect_bad(formula_model("z"), "m.xml:5: 'z' is not defined");
  expect_bad(formula_model("(sin x x)"), "m.xml:5: <sin> cannot take 2 operands");
  expect_bad(two + list("Rules", {rule("a", "b"), rule("b", "a")}),
             "m.xml:5: 'a' is defined in terms of itself");
  expect_bad(two + list("Rules", {rate("a", "(rateOf a)")}), "'a' is defined in terms of itself");
  expect_bad(two + list("Rules", {rate("a", "1"), rule("a", "1")}), "'a' has two rules");
  expect_bad(two + list("Rules", {zero("a"), zero("(sin a)")}), "overdetermined");
  expect_bad(list("FunctionDefinitions", {function("f", "(@f u)")}) + formula_model("(@f x)"),
             "m.xml:3: the function 'f' calls itself");
  expect_bad_text(document(submodel_of("m"), kComp), "submodels contain themselves");
}

TEST(SbmlFiles, DepthAndSizeAreBounded) {
  std::string nested;
  std::string terms;
  for (int i = 0; i < 300; ++i) nested += "(sin ";
  for (int i = 0; i < 5000; ++i) terms += " x";
  expect_bad(formula_model(nested + "x" + std::string(300, ')')), "nested more than 256 deep");
  EXPECT_EQ(last(sweep_of(formula_model("(plus" + terms + ")")), "y"), 5000);
  expect_bad(formula_model("(and" + terms + ")"), "more than 2000 operands");

  std::vector<std::string> symbols = {variable("v1100")};
  std::vector<std::string> rules;
  std::vector<std::string> functions = {function("f30", "(sin u)")};
  for (int i = 0; i < 1100; ++i) {
    symbols.push_back(variable(fmt::format("v{}", i)));
    rules.push_back(rule(fmt::format("v{}", i), fmt::format("v{}", i + 1)));
    if (i < 30)
      functions.push_back(
          function(fmt::format("f{}", i), fmt::format("(plus (@f{0} u) (@f{0} u))", i + 1)));
  }
  expect_bad(list("Parameters", symbols) + list("Rules", rules), "more than 1000 definitions");
  expect_bad(list("FunctionDefinitions", functions) + formula_model("(@f0 x)"),
             "expand to too much");
}

TEST(SbmlFiles, DamagedTextIsReadOrRefused) {
  const std::string original = read_file(source_path("examples/enzyme.xml"));
  std::mt19937 random(1);
  int refused = 0;
  for (int trial = 0; trial < 200; ++trial) {
    // Dropping whole lines often leaves well-formed XML, which reaches the later checks.
    std::string text = original;
    const std::size_t from = text.rfind('\n', 50 + random() % (text.size() - 50));
    text.erase(from, text.find('\n', from + 1 + random() % 100) - from);
    try {
      Model::from_text(text, "m.xml");
    } catch (const InputError& error) {
      EXPECT_THAT(error.what(), testing::StartsWith("m.xml:"));
      ++refused;
    }
  }
  EXPECT_GT(refused, 100);
}

}  // namespace
}  // namespace stiffsweep::test::sbml
