#include <thrust/system/cuda/execution_policy.h>

#include <algorithm>
#include <new>
#include <stdexcept>
#include <vector>

#include "host/backends/cuda/algorithms.hpp"
#include "host/backends/cuda/thrust_algorithms.hpp"

namespace stiffsweep::backends::cuda {
namespace {

// Keeps Thrust's scratch memory, because cudaFree would wait for every other stream.
class Scratch {
 public:
  using value_type = char;

  Scratch() = default;
  Scratch(const Scratch&) = delete;
  Scratch& operator=(const Scratch&) = delete;
  ~Scratch() {
    for (const Block& block : blocks_) cudaFree(block.address);
  }

  char* allocate(std::ptrdiff_t bytes) {
    for (Block& block : blocks_) {
      if (block.is_taken || block.bytes < static_cast<std::size_t>(bytes)) continue;
      block.is_taken = true;
      return block.address;
    }
    constexpr std::size_t kLeastBytes = 1 << 16;
    const std::size_t generous = std::max(kLeastBytes, 2 * static_cast<std::size_t>(bytes));
    void* address = nullptr;
    if (const cudaError_t status = cudaMalloc(&address, generous); status != cudaSuccess) {
      cudaGetLastError();  // or Thrust would report it again after we have recovered
      if (status == cudaErrorMemoryAllocation) throw std::bad_alloc();
      throw std::runtime_error(cudaGetErrorString(status));
    }
    blocks_.push_back({static_cast<char*>(address), generous, true});
    return blocks_.back().address;
  }

  void deallocate(char* address, std::size_t /*bytes*/) {
    for (Block& block : blocks_) {
      if (block.address == address) block.is_taken = false;
    }
  }

 private:
  struct Block {
    char* address;
    std::size_t bytes;
    bool is_taken;
  };
  std::vector<Block> blocks_;
};

// The runtime works in the context that the caller has made current.
class OnDevice final : public Algorithms {
 public:
  explicit OnDevice(cudaStream_t stream) : stream_(stream) {}

  int compact(const int* flags, int count, int* indices) override {
    return algorithms::compact(waiting(), flags, count, indices);
  }
  void tally(const DeviceOutcomes& outcomes) override { algorithms::tally(queued(), outcomes); }
  void order_by_trajectory(const double* from, long long count, long long width,
                           double* to) override {
    algorithms::order_by_trajectory(queued(), from, count, width, to);
  }
  void sum_columns(const DeviceColumns& columns) override {
    algorithms::sum_columns(queued(), columns);
  }
  int fill_buckets(const DeviceColumns& columns, long long column, int& shift) override {
    return algorithms::fill_buckets(waiting(), columns, column, shift);
  }

 private:
  Scratch scratch_;
  cudaStream_t stream_;

  auto waiting() -> decltype(thrust::cuda::par(scratch_).on(stream_)) {
    return thrust::cuda::par(scratch_).on(stream_);
  }
  auto queued() -> decltype(thrust::cuda::par_nosync(scratch_).on(stream_)) {
    return thrust::cuda::par_nosync(scratch_).on(stream_);
  }
};

Algorithms* make(void* stream) { return new OnDevice(static_cast<cudaStream_t>(stream)); }

}  // namespace

extern "C" const ThrustModule stiffsweep_thrust_1{CUDART_VERSION, make};

}  // namespace stiffsweep::backends::cuda
