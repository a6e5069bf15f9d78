#pragma once

#include <gmock/gmock.h>

#include <functional>

#include "stiffsweep/solve.hpp"

namespace stiffsweep::test {

inline Result interpret(const Sweep& sweep) {
  return solve(sweep,
               {.max_steps = 20'000, .backend = Backend::kReference, .threads = 1, .check = 0});
}

// Solves the model and its written text alike, and returns the text.
inline std::string expect_round_trip(
    const Model& model, const std::function<void(Sweep&)>& prepare = [](Sweep&) {}) {
  std::string text = model.to_ode();
  SCOPED_TRACE(text);
  const Model again = Model::from_text(text);
  EXPECT_THAT(again.warnings(), testing::IsEmpty());
  EXPECT_EQ(again.state_names(), model.state_names());
  EXPECT_EQ(again.parameter_names(), model.parameter_names());
  EXPECT_EQ(again.aux_names(), model.aux_names());
  const auto result_of = [&](const Model& each) {
    Sweep sweep(each);
    sweep.save_at(linspace(each.t_start(), each.t_end(), 7));
    prepare(sweep);
    return interpret(sweep);
  };
  const Result expected = result_of(model);
  const Result found = result_of(again);
  EXPECT_EQ(found.input_names, expected.input_names);
  EXPECT_EQ(found.output_names, expected.output_names);
  EXPECT_EQ(found.save_times, expected.save_times);
  const auto is_same = [](double a, double b) { return a == b || (a != a && b != b); };
  EXPECT_TRUE(std::ranges::equal(found.values, expected.values, is_same))
      << testing::PrintToString(found.values) << '\n'
      << testing::PrintToString(expected.values);
  for (std::size_t i = 0; i < expected.size(); ++i) {
    EXPECT_THAT(expected.outcomes[i].status, testing::AnyOf(Status::kOk, Status::kStopped));
    EXPECT_EQ(found.outcomes[i].status, expected.outcomes[i].status);
  }
  return text;
}

}  // namespace stiffsweep::test
