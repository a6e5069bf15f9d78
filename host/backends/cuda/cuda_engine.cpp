#include "host/backends/cuda/cuda_engine.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <condition_variable>
#include <deque>
#include <mutex>

#include "host/backends/cuda/mapping.hpp"
#include "host/backends/cuda/worker.hpp"
#include "host/backends/pivoting_fallback.hpp"
#include "host/support/heartbeat.hpp"

namespace stiffsweep::backends {
namespace cuda {
namespace {

constexpr int kWorkersPerDevice = 2;
// The rest is left to cuBLAS, to Thrust and to the display.
constexpr double kShareOfFreeMemory = 0.6;

std::atomic<Platform*> replacement_platform = nullptr;

using Devices = std::vector<std::shared_ptr<Device>>;

Devices named_devices(const std::vector<int>& numbers) {
  Devices all = platform().devices();
  if (numbers.empty()) return all;
  Devices chosen;
  for (const int number : numbers) {
    if (number < 0 || number >= std::ssize(all)) {
      throw InputError(
          fmt::format("there is no CUDA device {}; the last one is {}", number, all.size() - 1));
    }
    if (std::count(numbers.begin(), numbers.end(), number) > 1) {
      throw InputError(fmt::format("CUDA device {} is named twice", number));
    }
    chosen.push_back(all[number]);
  }
  return chosen;
}

// The devices of this process.
struct Share {
  Devices devices;
  int users;  // of each of them, this process included
};

// Processes take turns at the devices, or devices at the processes.
Share share_of(const Options& options) {
  const Devices all = named_devices(options.devices);
  const auto [place, processes] = options.machine_share;
  if (place < 0 || place >= processes)
    throw InputError("machine_share needs a place from 0 and below its count");
  const auto count = static_cast<int>(all.size());
  Share share{{}, (processes - 1 - place % count) / count + 1};
  for (int i = place; i < std::max(count, processes); i += processes)
    share.devices.push_back(all[i % count]);
  return share;
}

// Hands each chunk to the worker that has been idle the longest.
class CudaEngine final : public Engine {
 public:
  // Unless the user has named the devices, one that cannot be used is left out.
  CudaEngine(const Problem& problem, const Options& options, Mapping mapping, const Share& share,
             const std::string& source) {
    const Devices& devices = share.devices;
    std::vector<std::string> names;
    for (const auto& device : devices) {
      try {
        add_workers(problem, mapping, device, share.users, source);
        names.push_back(device->name());
      } catch (const Error& error) {
        if (!options.devices.empty() || (names.empty() && device == devices.back())) throw;
        if (options.on_notice)
          options.on_notice(fmt::format("leaving out {}: {}", device->name(), error.what()));
      }
    }
    info_.backend = Backend::kCuda;
    info_.description =
        fmt::format("cuda, {} mapping, {}", to_string(mapping), fmt::join(names, " + "));
    info_.concurrency = static_cast<int>(idle_.size());
  }

  EngineInfo info() const override { return info_; }

  void solve(Chunk& chunk, const std::atomic<bool>& cancel) override {
    const auto give_back = [this](Worker* worker) {
      const std::lock_guard lock(mutex_);
      idle_.emplace_back(worker);
      has_idle_.notify_one();
    };
    const std::unique_ptr<Worker, decltype(give_back)> worker(borrow().release(), give_back);
    worker->solve(chunk, cancel);
  }

 private:
  void add_workers(const Problem& problem, Mapping mapping, const std::shared_ptr<Device>& device,
                   int users, const std::string& source) {
    constexpr std::size_t kMostStackBytes = std::size_t{512} << 10;
    const std::shared_ptr<Module> module = device->load(source);
    info_.compile_seconds += module->take_compile_seconds();
    const auto [stack, all_stacks] = module->stack_bytes(module->kernel("stiffsweep_advance"));
    const std::size_t free = device->free_bytes() / users;
    if (stack > kMostStackBytes || all_stacks > free) {
      throw UnavailableError(fmt::format(
          "this model needs {} KiB of stack for each thread in the {} mapping, {} MiB "
          "in all, and {} has {} MiB free; try another mapping or the cpu back end",
          stack >> 10, to_string(mapping), all_stacks >> 20, device->name(), free >> 20));
    }
    const auto budget = static_cast<std::size_t>(
        kShareOfFreeMemory * static_cast<double>(free - all_stacks) / kWorkersPerDevice);
    auto first = std::make_unique<Worker>(problem, mapping, device, module, budget);
    auto second = std::make_unique<Worker>(problem, mapping, device, module, budget);
    info_.lanes = std::max<std::size_t>(info_.lanes, first->resident_slots());
    // So every device gets a chunk before any gets a second.
    idle_.push_front(std::move(first));
    idle_.push_back(std::move(second));
  }

  std::unique_ptr<Worker> borrow() {
    std::unique_lock lock(mutex_);
    has_idle_.wait(lock, [this] { return !idle_.empty(); });
    std::unique_ptr<Worker> worker = std::move(idle_.front());
    idle_.pop_front();
    return worker;
  }

  EngineInfo info_;
  std::deque<std::unique_ptr<Worker>> idle_;
  std::mutex mutex_;
  std::condition_variable has_idle_;
};

}  // namespace

// It is never destroyed, since the driver may have shut down by then.
Platform& hardware_platform() {
  static Platform* const hardware = make_hardware_platform({}).release();
  return *hardware;
}

Platform& platform() {
  Platform* const replacement = replacement_platform;
  return replacement != nullptr ? *replacement : hardware_platform();
}

void replace_platform(Platform* replacement) { replacement_platform = replacement; }

}  // namespace cuda

std::unique_ptr<Engine> make_cuda_engine(const Problem& problem, const Options& options) {
  const cuda::Share share = cuda::share_of(options);
  codegen::KernelSpec spec = kernel_spec(problem);
  const Mapping mapping = cuda::choose_mapping(options.mapping, spec).mapping;
  spec.target = cuda::target_of(mapping);
  return with_pivoting_fallback([problem, options, mapping, share, spec](bool pivoted) mutable {
    const support::Heartbeat compiling(options.on_compiling);
    spec.pivoted = pivoted;
    return std::make_unique<cuda::CudaEngine>(problem, options, mapping, share,
                                              codegen::kernel_source(spec));
  });
}

}  // namespace stiffsweep::backends
