#pragma once

#include <set>
#include <vector>

#include "host/model/guards/step_ends.hpp"
#include "host/model/system.hpp"

namespace stiffsweep::model {

struct Barriers {
  Formula is_crossed;
  std::set<Expr> removable;  // divisors whose zero leaves the rates finite
};

// The surfaces that no step may cross: the poles of the rates, and the edges of their domain.
Barriers find_barriers(System& system, const std::vector<Radicand>& radicands, StepEnds& ends);

}  // namespace stiffsweep::model
