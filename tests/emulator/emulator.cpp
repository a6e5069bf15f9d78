#include "tests/emulator/emulator.hpp"

#include <fmt/format.h>
#include <thrust/system/cpp/execution_policy.h>

#include <algorithm>
#include <cstring>
#include <map>
#include <mutex>
#include <set>

#include "host/backends/cpu/host_compiler.hpp"
#include "host/backends/cuda/device_algorithms.hpp"
#include "host/support/process.hpp"
#include "tests/emulator/batched_lu.hpp"

namespace stiffsweep::emulator {
namespace {

using namespace backends::cuda;
using kernels::Launch;

enum class Place { kDevice, kPinned };

// The memory and the health of one device.
class Hardware : public std::enable_shared_from_this<Hardware> {
 public:
  Hardware(const Settings& all_settings, Activity& own_activity)
      : settings(all_settings), activity(own_activity) {}

  Memory allocate(Place place, std::size_t bytes) {
    const std::lock_guard lock(mutex_);
    if (place == Place::kDevice) {
      if (bytes > settings.usable_bytes - used_) {
        ++activity.refused_allocations;
        throw OutOfMemory("CUDA failed while allocating device memory: out of memory");
      }
      used_ += bytes;
      activity.most_bytes = std::max(activity.most_bytes.load(), used_);
    }
    char* const block = new char[bytes];
    std::memset(block, 0xff, bytes);
    blocks_[block] = {place, bytes};
    return {block, [self = shared_from_this()](char* address) { self->release(address); }};
  }

  void require(Place place, const void* address, std::size_t bytes) {
    if (bytes == 0) return;
    const std::lock_guard lock(mutex_);
    const char* const start = static_cast<const char*>(address);
    auto block = blocks_.upper_bound(start);
    if (block == blocks_.begin() || (--block)->second.place != place ||
        start + bytes > block->first + block->second.bytes) {
      throw Error(fmt::format("{} bytes are not all in {} memory", bytes,
                              place == Place::kDevice ? "device" : "pinned"));
    }
  }

  void require_health() const {
    if (settings.failing_launch >= 0 && activity.launches > settings.failing_launch) {
      throw Error(
          "CUDA failed while launching a kernel: unspecified launch failure "
          "(cudaErrorLaunchFailure)");
    }
  }

  const Settings& settings;
  Activity& activity;

 private:
  struct Block {
    Place place;
    std::size_t bytes;
  };

  void release(const char* address) {
    const std::lock_guard lock(mutex_);
    if (blocks_[address].place == Place::kDevice) used_ -= blocks_[address].bytes;
    blocks_.erase(address);
    delete[] address;
  }

  std::mutex mutex_;
  std::map<const char*, Block> blocks_;
  std::size_t used_ = 0;
};

struct Kernel {
  void (*bind)(Context*);
  void (*entry)(Launch);
};

backends::CachedCode compile(std::string source, const Settings& settings) {
  if (settings.edit_source) settings.edit_source(source);
  const auto text_of = [](const char* name) {
    return support::read_bytes(std::filesystem::path(EMULATOR_SOURCE_DIR) / name).value();
  };
  std::vector<std::string> flags = {"-O1", "-march=native", "-fno-math-errno"};
  flags.insert(flags.end(), settings.compiler_flags.begin(), settings.compiler_flags.end());
  try {
    return backends::cpu::compile_library(
        text_of("context.hpp") + text_of("cuda_shim.hpp") + source, flags);
  } catch (const UnavailableError& error) {
    throw Error(error.what());
  }
}

class EmulatedModule final : public Module {
 public:
  EmulatedModule(const backends::CachedCode& code, const Settings& settings)
      : library_(code.bytes), compile_seconds_(code.compile_seconds), settings_(settings) {}

  const void* kernel(const char* name) override {
    return &kernels_.emplace_back(
        Kernel{reinterpret_cast<void (*)(Context*)>(library_.symbol("emulator_bind")),
               reinterpret_cast<void (*)(Launch)>(library_.symbol(name))});
  }
  int resident_blocks(const void* /*kernel*/, int /*block_size*/) override {
    return settings_.resident_blocks;
  }
  std::pair<std::size_t, std::size_t> stack_bytes(const void* /*kernel*/) override {
    constexpr std::size_t kThreads = 100000;
    return {settings_.stack_bytes, settings_.stack_bytes * kThreads};
  }
  double compile_seconds() const override { return compile_seconds_; }

 private:
  backends::cpu::LoadedLibrary library_;
  std::deque<Kernel> kernels_;
  double compile_seconds_;
  const Settings& settings_;
};

class EmulatedStream final : public Stream {
 public:
  explicit EmulatedStream(std::shared_ptr<Hardware> hardware) : hardware_(std::move(hardware)) {}

  void upload(void* to, const void* pinned, std::size_t bytes) override {
    copy(Place::kDevice, to, Place::kPinned, pinned, bytes);
  }
  void download(void* pinned, const void* from, std::size_t bytes) override {
    hardware_->activity.downloaded_bytes += bytes;
    copy(Place::kPinned, pinned, Place::kDevice, from, bytes);
  }
  void fill(void* to, unsigned char byte, std::size_t bytes) override {
    enqueue([=, this] {
      hardware_->require(Place::kDevice, to, bytes);
      std::memset(to, byte, bytes);
    });
  }

  void launch(const void* handle, int blocks, int block_size, const Launch& argument) override {
    if (blocks < 1)
      throw Error("CUDA failed while launching a kernel: invalid configuration argument");
    ++hardware_->activity.launches;
    if (argument.running != nullptr) ++hardware_->activity.resumed_launches;
    const Kernel kernel = *static_cast<const Kernel*>(handle);
    enqueue([=, this] {
      run_grid(blocks, block_size, hardware_->settings.order, kernel.bind,
               [&] { kernel.entry(argument); });
    });
  }

  void wait() override {
    for (const auto& work : std::exchange(queue_, {})) work();
    hardware_->require_health();
  }

  int compact(const int* flags, int count, int* indices) override {
    wait();
    require_on_device(flags, count);
    require_on_device(indices, count);
    return algorithms::compact(thrust::cpp::par, flags, count, indices);
  }

  StatusCounts count_statuses(const int* status, long long count) override {
    wait();
    require_on_device(status, count);
    return std::to_array(algorithms::count_statuses(thrust::cpp::par, status, count).of);
  }

  void order_by_trajectory(const double* from, long long count, long long width,
                           double* to) override {
    enqueue([=, this] {
      require_on_device(from, count * width);
      require_on_device(to, count * width);
      algorithms::order_by_trajectory(thrust::cpp::par, from, count, width, to);
    });
  }

  void sum_columns(const DeviceColumns& columns) override {
    enqueue([=, this] {
      require_on_device(columns.values, columns.count * columns.width);
      require_on_device(columns.status, columns.count);
      require_on_device(columns.stripe_moments, columns.width * columns.stripes);
      require_on_device(columns.moments, columns.width);
      algorithms::sum_columns(thrust::cpp::par, columns);
    });
  }

  int fill_buckets(const DeviceColumns& columns, long long column, int& shift) override {
    wait();
    require_on_device(columns.keys, columns.count + 1);
    require_on_device(columns.flags, columns.count + 1);
    require_on_device(columns.starts, columns.count + 1);
    require_on_device(columns.buckets, columns.most_buckets);
    return algorithms::fill_buckets(thrust::cpp::par, columns, column, shift);
  }

  void factor_batch(Element element, int n, const kernels::Batch& batch, int count) override {
    enqueue([=, this] {
      require_apart(batch.matrices, count, n * n * size_of(element), element);
      require_on_device(batch.pivots, count * n);
      require_on_device(batch.info, count);
      getrf_batched(element, n, batch, count);
      hardware_->activity.factored_matrices += count;
      hardware_->activity.singular_matrices +=
          count - std::count(batch.info, batch.info + count, 0);
    });
  }

  void solve_batch(Element element, int n, const kernels::Batch& batch, int count) override {
    enqueue([=, this] {
      require_apart(batch.matrices, count, n * n * size_of(element), element);
      require_apart(batch.vectors, count, n * size_of(element), element);
      require_on_device(batch.pivots, count * n);
      getrs_batched(element, n, batch, count);
    });
  }

 private:
  void enqueue(std::function<void()> work) {
    hardware_->require_health();
    queue_.push_back(std::move(work));
  }

  void copy(Place to_place, void* to, Place from_place, const void* from, std::size_t bytes) {
    enqueue([=, this] {
      hardware_->require(to_place, to, bytes);
      hardware_->require(from_place, from, bytes);
      std::memcpy(to, from, bytes);
    });
  }

  template <class T>
  void require_on_device(const T* array, std::size_t count) {
    hardware_->require(Place::kDevice, array, count * sizeof(T));
  }

  // cuBLAS wants the pointers themselves on the device, and what they point to aligned and apart.
  void require_apart(void* const* pointers, int count, std::size_t bytes, Element element) {
    require_on_device(pointers, count);
    const std::multiset<void*> sorted(pointers, pointers + count);
    const char* free_from = nullptr;
    for (const void* pointer : sorted) {
      hardware_->require(Place::kDevice, pointer, bytes);
      if (pointer < free_from) throw Error("two members of a cuBLAS batch overlap");
      if (reinterpret_cast<std::uintptr_t>(pointer) % size_of(element) != 0) {
        throw Error("a member of a cuBLAS batch is misaligned");
      }
      free_from = static_cast<const char*>(pointer) + bytes;
    }
  }

  std::shared_ptr<Hardware> hardware_;
  std::vector<std::function<void()>> queue_;
};

class EmulatedDevice final : public Device {
 public:
  EmulatedDevice(const Settings& settings, Activity& activity, bool is_too_old)
      : hardware_(std::make_shared<Hardware>(settings, activity)), is_too_old_(is_too_old) {}

  std::string name() const override { return "emulated GPU"; }
  int capability() const override { return 80; }
  std::size_t free_bytes() override { return hardware_->settings.reported_free_bytes; }
  Memory allocate(std::size_t bytes) override { return hardware_->allocate(Place::kDevice, bytes); }
  Memory allocate_pinned(std::size_t bytes) override {
    return hardware_->allocate(Place::kPinned, bytes);
  }
  std::unique_ptr<Module> load(const std::string& source) override {
    if (is_too_old_) throw UnavailableError("the GPU is too old");
    return std::make_unique<EmulatedModule>(compile(source, hardware_->settings),
                                            hardware_->settings);
  }
  std::unique_ptr<Stream> make_stream() override {
    return std::make_unique<EmulatedStream>(hardware_);
  }

 private:
  std::shared_ptr<Hardware> hardware_;
  bool is_too_old_;
};

}  // namespace

Emulator::Emulator(Settings settings)
    : settings_(std::move(settings)), activities_(settings_.devices) {
  replace_platform(this);
}

Emulator::~Emulator() { replace_platform(nullptr); }

std::vector<std::shared_ptr<Device>> Emulator::devices() {
  if (!settings_.has_driver)
    throw UnavailableError("no NVIDIA driver is installed, so no GPU can be used");
  std::vector<std::shared_ptr<Device>> all;
  all.reserve(activities_.size());
  for (Activity& activity : activities_) {
    all.push_back(std::make_shared<EmulatedDevice>(settings_, activity,
                                                   std::ssize(all) == settings_.old_device));
  }
  return all;
}

}  // namespace stiffsweep::emulator
