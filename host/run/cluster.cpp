#include "stiffsweep/cluster.hpp"

#include <dlfcn.h>
#include <fmt/core.h>

#include <algorithm>
#include <cstdlib>
#include <numeric>

#include "host/backends/cuda/device.hpp"
#include "host/run/mpi/module.hpp"
#include "host/support/open_library.hpp"
#include "host/sweep/pipeline.hpp"
#include "stiffsweep/error.hpp"

namespace stiffsweep {
namespace {

constexpr const char* kModuleFile = "libstiffsweep_mpi.so";

// Set from the start of MPI to its end.
const mpi::Module* running_module = nullptr;

bool is_under_launcher() {
  for (const char* name : {"OMPI_COMM_WORLD_SIZE", "PMI_SIZE"}) {
    if (const char* const size = std::getenv(name)) return std::atoi(size) > 1;
  }
  // Slurm sets its count for any step, but PMIX_RANK only where it lets the tasks meet.
  const char* const tasks = std::getenv("SLURM_STEP_NUM_TASKS");
  return std::getenv("PMIX_RANK") != nullptr && (tasks == nullptr || std::atoi(tasks) > 1);
}

const mpi::Module& open_module() {
  // Open MPI's own plug-ins need its symbols to be global.
  void* const library = support::open_library(kModuleFile, RTLD_NOW | RTLD_GLOBAL);
  const void* const module = library != nullptr ? dlsym(library, "stiffsweep_mpi") : nullptr;
  if (module == nullptr) {
    throw UnavailableError(fmt::format(
        "an MPI launcher started this program, but MPI cannot be used ({}); install libopenmpi-dev "
        "and build again, or split the sweep into shards",
        dlerror()));
  }
  return *static_cast<const mpi::Module*>(module);
}

// Empty if there are none to use. Making the engine then says why, if a GPU was asked for.
std::vector<int> usable_devices(const Options& options) {
  if (!options.devices.empty()) return options.devices;
  const bool may_use_gpu = options.backend == Backend::kAuto || options.backend == Backend::kCuda;
  if (!may_use_gpu || !backends::cuda::platform().has_driver()) return {};
  try {
    std::vector<int> numbers(backends::cuda::platform().devices().size());
    std::iota(numbers.begin(), numbers.end(), 0);
    return numbers;
  } catch (const UnavailableError&) {
    return {};
  }
}

}  // namespace

Cluster Cluster::from_launcher() {
  // MPI can be started only once.
  static const Cluster launched = [] {
    Cluster cluster;
    if (!is_under_launcher()) return cluster;
    running_module = cluster.module_ = &open_module();
    const mpi::Place place = running_module->start();
    cluster.rank_ = place.rank;
    cluster.size_ = place.size;
    cluster.rank_on_machine_ = place.rank_on_machine;
    cluster.ranks_on_machine_ = place.ranks_on_machine;
    cluster.ranks_on_same_cores_ = place.ranks_on_same_cores;
    return cluster;
  }();
  return launched;
}

void Cluster::leave() const {
  if (module_ == nullptr || running_module == nullptr) return;
  wait_for_all();
  running_module = nullptr;
  module_->stop();
}

void Cluster::abandon(int exit_status) {
  if (running_module != nullptr) running_module->abort(exit_status);
}

Options Cluster::share(Options options) const {
  if (size_ == 1) return options;
  const std::vector<int> devices = usable_devices(options);
  options.devices.clear();
  // Ranks take turns at the devices, or devices at the ranks.
  const std::size_t step = ranks_on_machine_;
  for (std::size_t i = rank_on_machine_; !devices.empty() && i < std::max(devices.size(), step);
       i += step) {
    options.devices.push_back(devices[i % devices.size()]);
  }
  if (options.threads == 0) {
    // A device is kept busy by two threads, which mostly wait.
    options.threads = std::max({1, sweep::available_threads() / ranks_on_same_cores_,
                                2 * static_cast<int>(options.devices.size())});
  }
  return options;
}

void Cluster::wait_for_all() const {
  if (module_ != nullptr) module_->wait_for_all();
}

void Cluster::gather(std::string_view bytes,
                     const std::function<void(std::string_view)>& receive) const {
  wait_for_all();
  if (rank_ > 0) return module_->send_to_first(bytes.data(), bytes.size());
  for (int sender = 1; sender < size_; ++sender) {
    std::string message(module_->size_of_message(sender), '\0');
    module_->receive(sender, message.data(), message.size());
    receive(message);
  }
}

}  // namespace stiffsweep
