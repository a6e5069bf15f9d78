#include <fmt/core.h>

#include "host/backends/cuda/device.hpp"

namespace stiffsweep::backends::cuda {
namespace {

[[noreturn]] void refuse(std::optional<int> driver) {
  throw UnavailableError(fmt::format(
      "{}this stiffsweep was built without CUDA; install the CUDA toolkit 12.2 or later, as with "
      "`sudo apt-get install cuda-toolkit` from NVIDIA's repository, and build it again in a new "
      "folder",
      driver ? fmt::format("the driver supports CUDA {}, but ", version_text(*driver)) : ""));
}

class NoPlatform final : public Platform {
 public:
  bool has_driver() override { return find_driver_version(kDriverFile).has_value(); }
  std::vector<std::shared_ptr<Device>> devices() override {
    refuse(find_driver_version(kDriverFile));
  }
};

}  // namespace

DeviceCode compile_for_device(const std::string& /*source*/, int /*capability*/,
                              std::optional<int> driver) {
  refuse(driver);
}

std::unique_ptr<Platform> make_hardware_platform(const LibraryFiles& /*files*/) {
  return std::make_unique<NoPlatform>();
}

}  // namespace stiffsweep::backends::cuda
