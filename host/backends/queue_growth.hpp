#pragma once

#include "host/backends/engine.hpp"

namespace stiffsweep::backends {

// Room for the waiting firings of an event costs code and time. So a model starts with little, and
// a trajectory that runs out is solved again with more, up to kMaxWaitingFirings.
std::unique_ptr<Engine> with_growing_queues(std::unique_ptr<Engine> first, const Problem& problem,
                                            EngineMaker make);

}  // namespace stiffsweep::backends
