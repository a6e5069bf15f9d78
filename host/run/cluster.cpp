#include "stiffsweep/cluster.hpp"

#include <dlfcn.h>
#include <fmt/core.h>

#include <algorithm>
#include <cstdlib>
#include <optional>
#include <utility>

#include "host/run/mpi/module.hpp"
#include "host/support/open_library.hpp"
#include "host/sweep/pipeline.hpp"
#include "stiffsweep/error.hpp"

namespace stiffsweep {
namespace {

constexpr const char* kModuleFile = "libstiffsweep_mpi.so";

// Set from the start of MPI to its end.
const mpi::Module* running_module = nullptr;

std::optional<int> number_in(const char* variable) {
  const char* const value = std::getenv(variable);
  return value != nullptr ? std::optional(std::atoi(value)) : std::nullopt;
}

// How many processes the launcher says that it has started together: 1 if there is no launcher, and
// nothing if it does not say.
std::optional<int> launched_ranks() {
  if (number_in("STIFFSWEEP_MPI") == 0) return 1;
  for (const char* name : {"OMPI_COMM_WORLD_SIZE", "PMI_SIZE"}) {
    if (const std::optional<int> size = number_in(name)) return std::max(*size, 1);
  }
  // Slurm sets its count for any step, but PMIX_RANK only where it lets the tasks meet.
  return number_in("PMIX_RANK") ? number_in("SLURM_STEP_NUM_TASKS") : 1;
}

// Under a launcher that is not its own, Open MPI may end the process as it starts. So it is tried
// only where ranks may well have the same shard. All ranks must decide alike.
bool may_share(Shard shard) {
  const auto is_count = [&](std::optional<int> count) {
    return count && std::cmp_equal(*count, shard.count);
  };
  if (number_in("STIFFSWEEP_MPI") == 1 || number_in("OMPI_COMM_WORLD_SIZE")) return true;
  if (is_count(number_in("SLURM_ARRAY_TASK_COUNT"))) return true;
  // MPICH's launcher sets the second, also where it has srun start its helpers.
  const bool is_srun = number_in("SLURM_STEP_NUM_TASKS") && !number_in("MPI_LOCALNRANKS");
  return !is_srun && !is_count(launched_ranks());
}

const mpi::Module& open_module() {
  // Open MPI's own plug-ins need its symbols to be global.
  void* const library = support::open_library(kModuleFile, RTLD_NOW | RTLD_GLOBAL);
  const void* const module = library != nullptr ? dlsym(library, "stiffsweep_mpi_2") : nullptr;
  if (module == nullptr) {
    throw UnavailableError(fmt::format(
        "an MPI launcher started this program, but MPI cannot be used ({}); install libopenmpi-dev "
        "and build again, split the sweep into shards, or set STIFFSWEEP_MPI=0 to run alone",
        dlerror()));
  }
  return *static_cast<const mpi::Module*>(module);
}

}  // namespace

Cluster Cluster::from_launcher() {
  const std::optional<int> expected = launched_ranks();
  if (expected == 1) return {};
  const mpi::Module& module = open_module();
  // MPI can be started only once.
  static const mpi::Place place = (running_module = &module)->start();
  const int least = expected.value_or(number_in("PMIX_RANK").value_or(0) + 1);
  if (place.world.size < least) {
    if (running_module != nullptr) std::exchange(running_module, nullptr)->stop();
    throw UnavailableError(
        fmt::format("the launcher has started {}{} ranks, but MPI sees {}, so each would solve the "
                    "whole sweep; use the launcher of the MPI that stiffsweep was built with, or "
                    "give each rank a shard",
                    expected ? "" : "at least ", least, place.world.size));
  }
  Cluster cluster;
  cluster.module_ = &module;
  cluster.communicator_ = place.world.communicator;
  cluster.rank_ = place.world.rank;
  cluster.size_ = place.world.size;
  cluster.rank_on_machine_ = place.rank_on_machine;
  cluster.ranks_on_machine_ = place.ranks_on_machine;
  cluster.ranks_on_same_cores_ = place.ranks_on_same_cores;
  return cluster;
}

Cluster Cluster::from_launcher(Shard shard) {
  if (shard.count == 1) return from_launcher().with_same(shard);
  try {
    if (may_share(shard)) return from_launcher().with_same(shard);
  } catch (const UnavailableError&) {
    // Shards need no MPI.
  }
  Cluster alone;
  alone.is_unjoined_ = launched_ranks() != 1;
  return alone;
}

Cluster Cluster::with_same(Shard shard) const {
  if (size_ == 1) return *this;
  const mpi::Group group =
      module_->split({communicator_, rank_, size_}, {shard.index, shard.count});
  Cluster alike = *this;
  alike.communicator_ = group.communicator;
  alike.rank_ = group.rank;
  alike.size_ = group.size;
  return alike;
}

void Cluster::leave() const {
  if (module_ != nullptr && running_module != nullptr)
    std::exchange(running_module, nullptr)->stop();
}

void Cluster::abandon(int exit_status) {
  if (running_module != nullptr) running_module->abort(exit_status);
}

Options Cluster::share(Options options) const {
  if (module_ == nullptr) return options;
  options.machine_share = {rank_on_machine_, ranks_on_machine_};
  if (options.threads == 0)
    options.threads = std::max(1, sweep::available_threads() / ranks_on_same_cores_);
  return options;
}

void Cluster::wait_for_all() const {
  if (module_ != nullptr) module_->wait_for_all({communicator_, rank_, size_});
}

void Cluster::gather(std::string_view bytes,
                     const std::function<void(std::string_view)>& receive) const {
  wait_for_all();
  const mpi::Group group{communicator_, rank_, size_};
  if (rank_ > 0) return module_->send_to_first(group, bytes.data(), bytes.size());
  for (int sender = 1; sender < size_; ++sender) {
    std::string message(module_->size_of_message(group, sender), '\0');
    module_->receive(group, sender, message.data(), message.size());
    receive(message);
  }
}

}  // namespace stiffsweep
