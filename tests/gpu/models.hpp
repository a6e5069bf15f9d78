#pragma once

#include <optional>
#include <string>

#include "stiffsweep/solve.hpp"
#include "tests/standin/gpu.hpp"

namespace stiffsweep::test {

// Non-linear, non-autonomous and mildly stiff, with an aux value and a computed initial value.
// Every state feels their mean, and every third is `spread` times larger. With the default, a
// pivoted LU exchanges rows, and so may lose as many digits as the spread has.
Sweep coupled_sweep(int states, int trajectories, int spread = 1000);

// Each rate has a sum of its own over all states, so no shared term makes the Jacobian sparse.
Model dense_model(int states);

// Robertson's kinetics over k1, saved at a few times. Trajectory 2 starts from NaN.
Sweep robertson_sweep(int trajectories);

// The largest difference between two results, relative to each output's largest magnitude in that
// trajectory. It is infinite if statuses or NaNs differ.
double disagreement(const Result& result, const Result& expected);

// Whether values, times and counts are the same to the last bit.
bool are_identical(const Result& a, const Result& b);

// The reason why a test on real hardware must be skipped, if there is one.
std::optional<std::string> missing_hardware();

}  // namespace stiffsweep::test
