#pragma once

#include <optional>
#include <string>

// What can be learnt of the driver without the toolkit's headers.
namespace stiffsweep::backends::cuda {

inline constexpr const char* kDriverFile = "libcuda.so.1";

// A version of CUDA is a number such as 12040, which this shows as "12.4".
std::string version_text(int version);
constexpr int major_of(int version) { return version / 1000; }

// The latest CUDA that the driver supports. Nothing if there is no driver, or it has no GPU.
std::optional<int> find_driver_version(const std::string& file);

// Whether the kernel has a driver, though its library may be missing, as in a container.
bool has_device_files();

}  // namespace stiffsweep::backends::cuda
