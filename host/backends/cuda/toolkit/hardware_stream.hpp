#pragma once

#include <optional>

#include "host/backends/cuda/toolkit/batched_solver.hpp"
#include "host/backends/cuda/toolkit/driver.hpp"

namespace stiffsweep::backends::cuda {

class HardwareStream final : public Stream {
 public:
  // It uses the device only while it is being made.
  HardwareStream(std::shared_ptr<Context> context, Device& device);
  HardwareStream(const HardwareStream&) = delete;
  HardwareStream& operator=(const HardwareStream&) = delete;
  ~HardwareStream() override;

  void upload(void* to, const void* pinned, std::size_t bytes) override;
  void download(void* pinned, const void* from, std::size_t bytes) override;
  void fill(void* to, unsigned char byte, std::size_t bytes) override;
  void launch(const void* kernel, int blocks, int block_size,
              const kernels::Launch& argument) override;
  void launch(const void* kernel, int blocks, int block_size,
              const kernels::HelperLaunch& argument);
  void wait() override;
  Algorithms& algorithms() override { return *algorithms_; }

  void start_batches() override;
  void factor_batch(Element element, int n, const kernels::Batch& batch, int count) override;
  void solve_batch(Element element, int n, const kernels::Batch& batch, int count) override;

  Context& context() const { return *context_; }
  CUstream handle() const { return stream_.get(); }

 private:
  void launch_with(const void* kernel, int blocks, int block_size, const void* argument);

  std::shared_ptr<Context> context_;
  int capability_;
  std::shared_ptr<CUstream_st> stream_;
  std::shared_ptr<CUevent_st> event_;
  std::unique_ptr<Algorithms> algorithms_;
  std::optional<BatchedSolver> solver_;
};

// Thrust's, if the driver and the device can run them, and otherwise kernels of our own.
std::unique_ptr<Algorithms> make_algorithms(HardwareStream& stream, Device& device);

}  // namespace stiffsweep::backends::cuda
