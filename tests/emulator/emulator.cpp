#include "tests/emulator/emulator.hpp"

#include <thrust/system/cpp/execution_policy.h>

#include <algorithm>
#include <cstring>
#include <deque>

#include "host/backends/cpu/host_compiler.hpp"
#include "host/backends/cuda/thrust_algorithms.hpp"
#include "host/support/process.hpp"
#include "tests/standin/batched_lu.hpp"

namespace stiffsweep::emulator {
namespace {

using namespace backends::cuda;
using kernels::Launch;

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
        {text_of("context.hpp") + text_of("cuda_shim.hpp") + source}, flags);
  } catch (const UnavailableError& error) {
    throw Error(error.what());
  }
}

class EmulatedModule final : public Module {
 public:
  explicit EmulatedModule(const backends::CachedCode& code) : library_(code.bytes) {}

  const void* kernel(const char* name) override {
    return &kernels_.emplace_back(
        Kernel{reinterpret_cast<void (*)(Context*)>(library_.symbol("emulator_bind")),
               reinterpret_cast<void (*)(Launch)>(library_.symbol(name))});
  }
  int resident_blocks(const void* /*kernel*/, int /*block_size*/) override { return 2; }
  std::pair<std::size_t, std::size_t> stack_bytes(const void* /*kernel*/) override { return {}; }
  double take_compile_seconds() override { return 0; }

 private:
  backends::cpu::LoadedLibrary library_;
  std::deque<Kernel> kernels_;
};

// It does all work at once.
class EmulatedStream final : public Stream, Algorithms {
 public:
  explicit EmulatedStream(LaneOrder order) : order_(order) {}

  void upload(void* to, const void* from, std::size_t bytes) override {
    std::memcpy(to, from, bytes);
  }
  void download(void* to, const void* from, std::size_t bytes) override {
    std::memcpy(to, from, bytes);
  }
  void fill(void* to, unsigned char byte, std::size_t bytes) override {
    std::memset(to, byte, bytes);
  }
  void launch(const void* handle, int blocks, int block_size, const Launch& argument) override {
    const Kernel kernel = *static_cast<const Kernel*>(handle);
    run_grid(blocks, block_size, order_, kernel.bind, [&] { kernel.entry(argument); });
  }
  void wait() override {}
  Algorithms& algorithms() override { return *this; }

  void start_batches() override {}
  void factor_batch(Element element, int n, const kernels::Batch& batch, int count) override {
    standin::getrf_batched(element, n, batch, count);
  }
  void solve_batch(Element element, int n, const kernels::Batch& batch, int count) override {
    standin::getrs_batched(element, n, batch, count);
  }

 private:
  int compact(const int* flags, int count, int* indices) override {
    return algorithms::compact(thrust::cpp::par, flags, count, indices);
  }
  void tally(const DeviceOutcomes& outcomes) override {
    algorithms::tally(thrust::cpp::par, outcomes);
  }
  void order_by_trajectory(const double* from, long long count, long long width,
                           double* to) override {
    algorithms::order_by_trajectory(thrust::cpp::par, from, count, width, to);
  }
  void sum_columns(const DeviceColumns& columns) override {
    algorithms::sum_columns(thrust::cpp::par, columns);
  }
  int fill_buckets(const DeviceColumns& columns, long long column, int& shift) override {
    return algorithms::fill_buckets(thrust::cpp::par, columns, column, shift);
  }

  LaneOrder order_;
};

class EmulatedDevice final : public Device {
 public:
  explicit EmulatedDevice(const Settings& settings) : settings_(settings) {}

  std::string name() const override { return "emulated GPU"; }
  int capability() const override { return 80; }
  int driver_version() const override { return 13000; }
  std::size_t free_bytes() override { return std::size_t{1} << 30; }
  // It starts as NaN.
  Memory allocate(std::size_t bytes) override {
    return {static_cast<char*>(std::memset(new char[bytes], 0xff, bytes)),
            std::default_delete<char[]>()};
  }
  Memory allocate_pinned(std::size_t bytes) override { return allocate(bytes); }
  std::shared_ptr<Module> load(const std::string& source) override {
    return std::make_shared<EmulatedModule>(compile(source, settings_));
  }
  std::shared_ptr<Stream> make_stream() override {
    return std::make_shared<EmulatedStream>(settings_.order);
  }

 private:
  const Settings& settings_;
};

}  // namespace

Emulator::Emulator(Settings settings) : settings_(std::move(settings)) { replace_platform(this); }

Emulator::~Emulator() { replace_platform(nullptr); }

std::vector<std::shared_ptr<Device>> Emulator::devices() {
  return {std::make_shared<EmulatedDevice>(settings_)};
}

}  // namespace stiffsweep::emulator
