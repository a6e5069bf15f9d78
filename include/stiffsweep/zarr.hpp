#pragma once

#include <cstdint>
#include <filesystem>

#include "stiffsweep/cluster.hpp"
#include "stiffsweep/options.hpp"
#include "stiffsweep/report.hpp"
#include "stiffsweep/sink.hpp"
#include "stiffsweep/sweep.hpp"

namespace stiffsweep {

struct ZarrOptions {
  /// Computes only what the store lacks. Without it, a finished store is replaced and an unfinished
  /// one is refused. One of several shards always resumes.
  bool resume = false;
  /// With aggregates, stores every trajectory as well.
  bool keep_trajectories = false;
  Shard shard{};
  Cluster cluster{};
  /// Is given all the stored trajectories by the process that finishes the store. Their outcomes
  /// have no count of evaluations.
  Sink* reader = nullptr;
};

/// Solves into a Zarr store (format 2), which no reader opens until it is finished. Its bytes do
/// not depend on threads, ranks, shards or interruptions. Throws InputError, with nothing changed,
/// if the folder holds anything else or a different sweep to resume, or if the disk is too small.
///
/// The process that finishes the store reports on the whole sweep. Any other reports on what it
/// solved itself, and has Report::is_complete false.
Report solve_to_zarr(const Sweep& sweep, const Options& options, const std::filesystem::path& path,
                     const ZarrOptions& zarr = {});

}  // namespace stiffsweep
