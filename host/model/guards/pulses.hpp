#pragma once

#include <set>

#include "host/model/guards/step_ends.hpp"
#include "host/model/system.hpp"

namespace stiffsweep::model {

// Sets Guards::skips_window, outruns_forcing and misses_forcing. A pulse can hide between the
// stages of a step only if the step is long beside the scale of some function in it, such as exp or
// tanh.
void guard_pulses(System& system, const std::set<Expr>& removable_divisors, StepEnds& ends);

}  // namespace stiffsweep::model
