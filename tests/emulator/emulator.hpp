#pragma once

#include <functional>
#include <string>
#include <vector>

#include "host/backends/cuda/device.hpp"
#include "tests/emulator/warp_runner.hpp"

namespace stiffsweep::emulator {

struct Settings {
  LaneOrder order = LaneOrder::kRising;
  std::vector<std::string> compiler_flags{};
  std::function<void(std::string&)> edit_source{};
};

// Stands in for the machine's GPUs for as long as it lives. Kernel source is compiled unchanged by
// the host's compiler, and each lane runs on a fiber. It shows two things that the stand-in driver,
// whose lanes keep in step, cannot: a missing __syncwarp, and an overrun from one array of a thread
// into the next, under AddressSanitizer.
class Emulator final : public backends::cuda::Platform {
 public:
  explicit Emulator(Settings settings = {});
  Emulator(const Emulator&) = delete;
  Emulator& operator=(const Emulator&) = delete;
  ~Emulator() override;

  bool has_driver() override { return true; }
  std::vector<std::shared_ptr<backends::cuda::Device>> devices() override;

 private:
  Settings settings_;
};

}  // namespace stiffsweep::emulator
