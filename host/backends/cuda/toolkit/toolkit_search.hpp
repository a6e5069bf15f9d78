#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "host/backends/cuda/toolkit/shared_library.hpp"

// Finds NVRTC and cuBLAS, in a toolkit or in PyPI's packages.
namespace stiffsweep::backends::cuda {

// The major versions of CUDA that we know, newest first.
inline constexpr int kToolkitMajors[] = {13, 12};

// `name` is "nvrtc" or "cublas". Nothing if it is nowhere, or cannot be loaded.
std::optional<SharedLibrary> find_toolkit_library(std::string_view name, int major);

// The major version of the newest toolkit whose code runs on that GPU, under that driver.
int newest_toolkit_for(int capability, std::optional<int> driver);

// Advice that installs both where they will be found, if need be with NVRTC of one version.
std::string how_to_install(int major, std::optional<int> nvrtc = std::nullopt);

}  // namespace stiffsweep::backends::cuda
