#pragma once

#include "stiffsweep/cluster.hpp"
#include "stiffsweep/options.hpp"
#include "stiffsweep/report.hpp"
#include "stiffsweep/result.hpp"
#include "stiffsweep/sink.hpp"
#include "stiffsweep/sweep.hpp"

namespace stiffsweep {

/// Solves the whole sweep into memory. With Options::on_warning or on_notice, it checks the sweep
/// and sends any warning there.
Result solve(const Sweep& sweep, const Options& options = {});

/// Streams the sweep into `sink`, in memory that does not depend on the number of trajectories.
/// Bad input throws InputError before anything is compiled or written.
Report solve(const Sweep& sweep, const Options& options, Sink& sink);

/// Keeps nothing but Report::aggregates, so a GPU reduces the values where they are. Rank 0 of the
/// cluster reports on the whole sweep.
Report solve_aggregates(const Sweep& sweep, const Options& options = {},
                        const Cluster& cluster = {});

}  // namespace stiffsweep
