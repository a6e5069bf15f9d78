#pragma once

#include "host/backends/cuda/device.hpp"
#include "tests/standin/settings.hpp"

namespace stiffsweep::standin {

// For as long as it lives, the library's own host code finds the stand-in in the driver's place.
class Gpu {
 public:
  explicit Gpu(const Settings& settings = {}) {
    reset(settings);
    platform_ = backends::cuda::make_hardware_platform(
        {STANDIN_LIBRARY, settings.has_thrust ? STANDIN_LIBRARY : "absent.so", STANDIN_LIBRARY});
    backends::cuda::replace_platform(platform_.get());
  }
  Gpu(const Gpu&) = delete;
  Gpu& operator=(const Gpu&) = delete;
  ~Gpu() { backends::cuda::replace_platform(nullptr); }

 private:
  std::unique_ptr<backends::cuda::Platform> platform_;
};

}  // namespace stiffsweep::standin
