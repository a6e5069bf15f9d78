#include <gmock/gmock.h>

#include "tests/model/round_trip.hpp"
#include "tests/sbml/writing.hpp"
#include "tests/support/files.hpp"
#include "tests/sweep/refusal.hpp"

namespace stiffsweep::test::sbml {
namespace {

Model model_of(const std::string& body) { return Model::from_text(document(body), "m.xml"); }

TEST(SbmlToOde, AmountsAndConcentrationsCanStillBeSetAndSelected) {
  const Model enzyme = Model::from_file(source_path("examples/enzyme.xml"));
  expect_round_trip(enzyme);
  for (const std::string input : {"[E]", "E", "[S](0)"}) {
    const double unit = input == "E" ? 1e-15 : 1;  // the size of the cell

    expect_round_trip(enzyme, [&](Sweep& sweep) {
      sweep.vary(input, {1e-9 * unit, 1e-8 * unit}).select({"[P]", "P", "catalysis"});
    });
  }
  Sweep both(Model::from_text(enzyme.to_ode()));
  EXPECT_REFUSED(interpret(both.set("E", 1).set("[E]", 1)), "give only one of them");
}

TEST(SbmlToOde, AGivenValueStillReplacesAnInitialAssignment) {
  const Model model =
      model_of(list("Parameters", {constant("a", 2), constant("b", 0), variable("x")}) +
               initially("b", "(plus a t)") + list("Rules", {rate("x", "b")}));
  expect_round_trip(model, [](Sweep& sweep) { sweep.start_at(-3).vary("a", {1.0, 5.0}); });
  expect_round_trip(model, [](Sweep& sweep) { sweep.vary("b", {0.0, 5.0}); });
}

TEST(SbmlToOde, AMissingValueIsStillAskedFor) {
  const Model model =
      model_of(list("Parameters", {R"(<parameter id="k" constant="true"/>)", variable("x")}) +
               list("Rules", {rate("x", "k")}));
  const std::string text = expect_round_trip(model, [](Sweep& sweep) { sweep.set("k", 2); });
  EXPECT_REFUSED(interpret(Sweep(Model::from_text(text))), "'k' has no value; set or vary it");
}

TEST(SbmlToOde, EventsKeepEachAttribute) {
  for (int bits = 0; bits < 16; ++bits) {
    const auto event_with = [&](const char* priority, const char* id, const char* value) {
      return fmt::format(
          R"(<event useValuesFromTriggerTime="{}"><trigger initialValue="{}" persistent="{}">{})"
          "</trigger>{}<priority>{}</priority>{}</event>",
          (bits & 1) != 0, (bits & 2) != 0, (bits & 4) != 0, math("(gt (cos t) 0)"),
          (bits & 8) != 0 ? "<delay>" + math("2.5") + "</delay>" : "", math(priority),
          list("EventAssignments", {setting("eventAssignment", id, value)}));
    };
    expect_round_trip(model_of(
        compartment(2, false) + list("Species", {species("S", 1)}) +
        list("Parameters", {variable("n", 1)}) +
        list("Events", {event_with("1", "n", "(plus n t)"), event_with("1", "S", "(plus S n)"),
                        event_with("n", "C", "(plus C 1)")})));
  }
}

TEST(SbmlToOde, AlgebraicRulesAndAwkwardNamesSurvive) {
  expect_round_trip(model_of(
      list("Parameters", {variable("x", 1), variable("y", 1), constant("not", 1), constant("T", 2),
                          constant("INF", 3), variable("t")}) +
      list("Rules", {rate("x", "(minus (times not y))"), zero("(minus (plus y (power y 3)) x)"),
                     rate("t", "(plus T INF t)")})));
}

TEST(SbmlToOde, SubmodelsAreCarriedInside) {
  expect_round_trip(Model::from_file(source_path("tests/data/submodel/top.xml")));
}

}  // namespace
}  // namespace stiffsweep::test::sbml
