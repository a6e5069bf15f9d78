#pragma once

#include "host/model/system.hpp"

namespace stiffsweep::model {

// Gives each state an equation of its own. Without a mass matrix, that is its own row.
std::vector<Pivot> match_pivots(System& system);

// The parts of those entries that may fade within a step. It needs Guards::pivots.
std::vector<DecayRate> find_decay_rates(System& system);

}  // namespace stiffsweep::model
