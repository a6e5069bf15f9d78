#pragma once

#include <vector>

#include "host/model/system.hpp"

// What a reader has put into a system.
namespace stiffsweep::model {

// Those that events assign, in the order of their first assignment, and then the others that
// formulas read. That leaves out the ones that complete() has added.
std::vector<int> variables_in_use(const System& system);

// Each once for each place that it has, with the initial values of those variables.
std::vector<Expr> formulas_of(const System& system);

}  // namespace stiffsweep::model
