#pragma once

#include <optional>
#include <string>

namespace stiffsweep::backends::cuda {

// What ptxas reports for a kernel, for each thread.
struct Resources {
  int registers = 0;
  int stack_bytes = 0;
  int spill_bytes = 0;  // stores
};

struct DeviceCode {
  std::string cubin;
  std::string ptx;
  Resources resources;         // of the stepping kernel
  double compile_seconds = 0;  // 0 if it came from the cache
};

// Compiles kernel source with NVRTC for a compute capability such as 75, or finds it in the cache.
// It needs no driver, but given the version of one, it takes an NVRTC whose code that will load.
// For a device newer than NVRTC there is no cubin, and the driver takes the PTX. Throws
// UnavailableError, with the remedy, if no NVRTC suits, and Error with the log if the compile
// fails.
DeviceCode compile_for_device(const std::string& source, int capability,
                              std::optional<int> driver = std::nullopt);

}  // namespace stiffsweep::backends::cuda
