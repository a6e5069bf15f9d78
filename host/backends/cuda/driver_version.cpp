#include "host/backends/cuda/driver_version.hpp"

#include <dlfcn.h>
#include <fmt/core.h>
#include <unistd.h>

namespace stiffsweep::backends::cuda {

std::string version_text(int version) {
  return fmt::format("{}.{}", major_of(version), version % 1000 / 10);
}

std::optional<int> find_driver_version(const std::string& file) {
  constexpr int kStubLibrary = 34;
  constexpr int kNoDevice = 100;
  void* const library = dlopen(file.c_str(), RTLD_NOW | RTLD_LOCAL);
  if (library == nullptr) return std::nullopt;
  const auto start = reinterpret_cast<int (*)(unsigned)>(dlsym(library, "cuInit"));
  const auto ask = reinterpret_cast<int (*)(int*)>(dlsym(library, "cuDriverGetVersion"));
  if (start == nullptr || ask == nullptr) return std::nullopt;
  if (const int status = start(0); status == kStubLibrary || status == kNoDevice)
    return std::nullopt;
  int version = 0;
  ask(&version);
  return version;
}

// On Linux, and on Jetson boards.
bool has_device_files() {
  return access("/dev/nvidiactl", F_OK) == 0 || access("/dev/nvmap", F_OK) == 0;
}

}  // namespace stiffsweep::backends::cuda
