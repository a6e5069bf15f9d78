#include <fmt/core.h>

#include <algorithm>
#include <cstring>

#include "host/backends/cuda/toolkit/hardware_stream.hpp"
#include "host/support/open_library.hpp"

namespace stiffsweep::backends::cuda {
namespace {

// Calls Thrust's module within the stream's context, and gives its failures our types.
class WithThrust final : public Algorithms {
 public:
  WithThrust(HardwareStream& stream, const ThrustModule& module)
      : stream_(stream), thrust_(module.make(stream.handle())) {}
  WithThrust(const WithThrust&) = delete;
  WithThrust& operator=(const WithThrust&) = delete;
  ~WithThrust() override {
    stream_.context().enter_quietly([&] { thrust_.reset(); });
  }

  // Thrust spins while it waits, so a call with a result first sleeps until the stream is idle.
  int compact(const int* flags, int count, int* indices) override {
    stream_.wait();
    return call("listing the busy slots", &Algorithms::compact, flags, count, indices);
  }
  void tally(const DeviceOutcomes& outcomes) override {
    call("counting statuses", &Algorithms::tally, outcomes);
  }
  void order_by_trajectory(const double* from, long long count, long long width,
                           double* to) override {
    call("ordering results", &Algorithms::order_by_trajectory, from, count, width, to);
  }
  void sum_columns(const DeviceColumns& columns) override {
    call("summing results", &Algorithms::sum_columns, columns);
  }
  int fill_buckets(const DeviceColumns& columns, long long column, int& shift) override {
    return call("sorting results", &Algorithms::fill_buckets, columns, column, shift);
  }

 private:
  template <class Result, class... Parameters, class... Arguments>
  Result call(const char* doing, Result (Algorithms::*method)(Parameters...),
              Arguments&... arguments) {
    return stream_.context().enter([&] {
      try {
        return (*thrust_.*method)(arguments...);
      } catch (const std::bad_alloc&) {
        throw OutOfMemory(fmt::format("Thrust ran out of memory while {}", doing));
      } catch (const std::runtime_error& error) {
        throw Error(fmt::format("Thrust failed while {}: {}", doing, error.what()));
      }
    });
  }

  HardwareStream& stream_;
  std::unique_ptr<Algorithms> thrust_;
};

// With the kernels of kernels/entry/cuda_helpers.hpp. Aggregates are then left to the host.
class WithoutThrust final : public Algorithms {
 public:
  WithoutThrust(HardwareStream& stream, Device& device)
      : stream_(stream),
        module_(device.load("#include \"kernels/entry/cuda_helpers.hpp\"\n")),
        count_(device.allocate(sizeof(Count))),
        count_on_host_(device.allocate_pinned(sizeof(Count))) {}

  int compact(const int* flags, int count, int* indices) override {
    stream_.fill(count_.get(), 0, sizeof(Count));
    launch("stiffsweep_compact", {.items = count,
                                  .from = flags,
                                  .to = indices,
                                  .counts = reinterpret_cast<Count*>(count_.get())});
    stream_.download(count_on_host_.get(), count_.get(), sizeof(Count));
    stream_.wait();
    Count found = 0;
    std::memcpy(&found, count_on_host_.get(), sizeof found);
    return static_cast<int>(found);
  }
  void tally(const DeviceOutcomes& outcomes) override {
    static_assert(offsetof(Tally, by_status) == 0);
    stream_.fill(outcomes.parts, 0, outcomes.stripes * sizeof(Tally));
    launch("stiffsweep_count_statuses", {.items = outcomes.stripes * kernels::kStatusCount,
                                         .from = outcomes.status,
                                         .trajectories = outcomes.count,
                                         .width = outcomes.stripes,
                                         .counts = reinterpret_cast<Count*>(outcomes.parts)});
  }
  void order_by_trajectory(const double* from, long long count, long long width,
                           double* to) override {
    launch("stiffsweep_order_by_trajectory",
           {.items = count * width, .from = from, .to = to, .trajectories = count, .width = width});
  }

  bool can_reduce() const override { return false; }
  void sum_columns(const DeviceColumns& /*columns*/) override { refuse(); }
  int fill_buckets(const DeviceColumns& /*columns*/, long long /*column*/,
                   int& /*shift*/) override {
    refuse();
  }

 private:
  using Count = unsigned long long;

  [[noreturn]] static void refuse() { throw std::logic_error("reductions need Thrust"); }

  void launch(const char* name, const kernels::HelperLaunch& argument) {
    constexpr long long kBlockSize = 256;
    constexpr long long kMostBlocks = 4096;
    const long long blocks =
        std::clamp((argument.items + kBlockSize - 1) / kBlockSize, 1LL, kMostBlocks);
    stream_.launch(module_->kernel(name), static_cast<int>(blocks), kBlockSize, argument);
  }

  HardwareStream& stream_;
  std::shared_ptr<Module> module_;
  Memory count_;
  Memory count_on_host_;
};

const ThrustModule* find_thrust(const Driver& driver) {
  void* const library = support::open_library(driver.files.thrust, RTLD_NOW | RTLD_LOCAL);
  const auto* module = static_cast<const ThrustModule*>(
      library != nullptr ? dlsym(library, "stiffsweep_thrust_1") : nullptr);
  return module != nullptr && major_of(module->runtime_version) <= major_of(driver.version)
             ? module
             : nullptr;
}

}  // namespace

std::unique_ptr<Algorithms> make_algorithms(HardwareStream& stream, Device& device) {
  if (const ThrustModule* const module = find_thrust(stream.context().driver)) {
    // Only a trial tells whether it has code for this device that this driver takes.
    const Memory memory = device.allocate(2 * sizeof(int));
    auto* const flag = reinterpret_cast<int*>(memory.get());
    auto thrust = std::make_unique<WithThrust>(stream, *module);
    stream.fill(flag, 1, sizeof(int));
    try {
      if (thrust->compact(flag, 1, flag + 1) == 1) return thrust;
    } catch (const Error&) {
      stream.wait();  // throws again if it is the device that has failed
    }
  }
  return std::make_unique<WithoutThrust>(stream, device);
}

}  // namespace stiffsweep::backends::cuda
