#pragma once

#include "host/backends/engine.hpp"

namespace stiffsweep::backends {

// A back end calls a trajectory steady once it has not moved for a while. This asks whether it
// would stay: whether it is stable, has stopped drifting, and has no forcing ahead. If not, the
// trajectory is solved again, with as long a rest and as short a step as it would need to leave.
std::unique_ptr<Engine> with_confirmed_rest(std::unique_ptr<Engine> first, const Problem& problem,
                                            EngineMaker make);

}  // namespace stiffsweep::backends
