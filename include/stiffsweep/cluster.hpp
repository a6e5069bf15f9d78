#pragma once

#include <cstdint>
#include <functional>
#include <string_view>

#include "stiffsweep/options.hpp"

namespace stiffsweep {

namespace mpi {
struct Module;
}

/// One of `count` independent runs that fill a store together, at any times and in any order.
struct Shard {
  /// From 0.
  std::uint64_t index = 0;
  std::uint64_t count = 1;
};

/// The processes that solve one sweep together. Each makes the same calls with the same arguments.
class Cluster {
 public:
  /// This process alone.
  Cluster() = default;
  /// The ranks of the MPI job, if a launcher such as mpirun started the program; otherwise this
  /// process alone, and MPI is not even loaded. Throws UnavailableError if MPI is absent, or does
  /// not see the ranks that the launcher has started.
  static Cluster from_launcher();
  /// The ranks that have been given the same shard. Shards need no MPI, so where it cannot be used,
  /// that is this process alone.
  static Cluster from_launcher(Shard shard);
  /// Those of these ranks that give the same shard.
  Cluster with_same(Shard shard) const;

  int rank() const { return rank_; }
  int size() const { return size_; }
  /// Whether a launcher started it beside others that it cannot wait for. If it exits with any
  /// status but 0, the launcher may end those.
  bool is_unjoined() const { return is_unjoined_; }

  /// Ends MPI. Every rank calls it last, once all has gone well.
  void leave() const;
  /// Ends every rank, so that none waits for one that has failed. It does nothing outside a job.
  static void abandon(int exit_status);

  /// The options with this rank's share of the machine's cores and GPUs.
  Options share(Options options) const;
  void wait_for_all() const;
  /// Rank 0 is handed the bytes of each other rank in turn.
  void gather(std::string_view bytes, const std::function<void(std::string_view)>& receive) const;

 private:
  const mpi::Module* module_ = nullptr;
  int communicator_ = 0;
  int rank_ = 0;
  int size_ = 1;
  int rank_on_machine_ = 0;
  int ranks_on_machine_ = 1;
  int ranks_on_same_cores_ = 1;
  bool is_unjoined_ = false;
};

}  // namespace stiffsweep
