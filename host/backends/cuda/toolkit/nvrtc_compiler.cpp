#include <cuda_runtime_api.h>
#include <fmt/format.h>
#include <nvrtc.h>

#include <algorithm>
#include <cstdio>
#include <memory>
#include <vector>

#include "host/backends/cuda/device_compiler.hpp"
#include "host/backends/cuda/toolkit/toolkit_library.hpp"
#include "host/backends/kernel_cache.hpp"
#include "host/codegen/kernel_headers.hpp"

namespace stiffsweep::backends::cuda {
namespace {

const ToolkitLibrary& nvrtc() {
  static const ToolkitLibrary library(fmt::format("libnvrtc.so.{}", CUDART_VERSION / 1000));
  return library;
}

void check_nvrtc(nvrtcResult result, const char* call) {
  if (result == NVRTC_SUCCESS) return;
  throw Error(
      fmt::format("{} failed: {}", call, SS_FUNCTION_IN(nvrtc(), nvrtcGetErrorString)(result)));
}

#define SS_NVRTC(name, ...) check_nvrtc(SS_FUNCTION_IN(nvrtc(), name)(__VA_ARGS__), #name)

// NVRTC opens this by its bare name, which fails if the toolkit is not on the loader's path.
void load_builtins(int major, int minor) {
  try {
    static const ToolkitLibrary builtins(fmt::format("libnvrtc-builtins.so.{}.{}", major, minor));
  } catch (const UnavailableError&) {
    // NVRTC may still find it, and says so if not.
  }
}

// The device's own architecture, or else the newest before it as PTX.
std::string architecture_option(int capability) {
  int count = 0;
  SS_NVRTC(nvrtcGetNumSupportedArchs, &count);
  std::vector<int> supported(count);  // rising
  SS_NVRTC(nvrtcGetSupportedArchs, supported.data());
  const auto after = std::upper_bound(supported.begin(), supported.end(), capability);
  if (after == supported.begin()) {
    throw UnavailableError(
        fmt::format("this CUDA toolkit supports sm_{} and later, but the GPU is sm_{}",
                    supported.front(), capability));
  }
  return fmt::format("-arch={}_{}", after[-1] == capability ? "sm" : "compute", after[-1]);
}

class Program {
 public:
  explicit Program(const std::string& source) {
    std::vector<const char*> names;
    std::vector<const char*> texts;
    for (const auto& header : codegen::kernel_headers()) {
      names.push_back(header.name);
      texts.push_back(header.text);
    }
    SS_NVRTC(nvrtcCreateProgram, &program_, source.c_str(), "kernel.cu",
             static_cast<int>(names.size()), texts.data(), names.data());
  }
  Program(const Program&) = delete;
  Program& operator=(const Program&) = delete;
  ~Program() { destroy_(&program_); }

  // Returns the log, the PTX and the cubin, with a NUL after each of the first two.
  std::string compile(const std::vector<const char*>& options) {
    const nvrtcResult result = SS_FUNCTION_IN(nvrtc(), nvrtcCompileProgram)(
        program_, static_cast<int>(options.size()), options.data());
    std::size_t size = 0;
    SS_NVRTC(nvrtcGetProgramLogSize, program_, &size);
    std::string log(size, '\0');
    SS_NVRTC(nvrtcGetProgramLog, program_, log.data());
    if (result != NVRTC_SUCCESS)
      throw Error(fmt::format("NVRTC could not compile the kernel:\n{}", log.c_str()));
    SS_NVRTC(nvrtcGetPTXSize, program_, &size);
    std::string ptx(size, '\0');
    SS_NVRTC(nvrtcGetPTX, program_, ptx.data());
    SS_NVRTC(nvrtcGetCUBINSize, program_, &size);
    std::string cubin(size, '\0');
    if (size > 0) SS_NVRTC(nvrtcGetCUBIN, program_, cubin.data());
    return fmt::format("{1}{0}{2}{0}{3}", '\0', log.c_str(), ptx.c_str(), cubin);
  }

 private:
  decltype(&nvrtcDestroyProgram) destroy_ = SS_FUNCTION_IN(nvrtc(), nvrtcDestroyProgram);
  nvrtcProgram program_ = nullptr;
};

// The log has a record for each function. A kernel's stack frame includes those of what it calls.
Resources read_resources(const std::string& log) {
  Resources resources;
  const std::size_t record = log.find("Function properties for stiffsweep_advance");
  const auto number_before = [&](const char* words) {
    const std::size_t end = log.find(words, record);
    if (end == std::string::npos) return 0;
    return std::stoi(log.substr(log.find_last_not_of("0123456789", end - 1) + 1));
  };
  resources.stack_bytes = number_before(" bytes stack frame");
  resources.spill_bytes = number_before(" bytes spill stores");
  resources.registers = number_before(" registers");
  return resources;
}

}  // namespace

DeviceCode compile_for_device(const std::string& source, int capability) {
  int major = 0;
  int minor = 0;
  SS_NVRTC(nvrtcVersion, &major, &minor);
  const std::string architecture = architecture_option(capability);
  // Kernels fuse only where they say so. A hit in NVRTC's own cache would drop ptxas's figures.
  std::vector<const char*> options = {architecture.c_str(), "-std=c++20", "-default-device",
                                      "--fmad=false", "--ptxas-options=-v"};
  if (major * 100 + minor >= 1209) options.push_back("--no-cache");
  const CachedCode cached = compile_cached(
      fmt::format("nvrtc {}.{} {}\n{}", major, minor, fmt::join(options, " "), source), [&] {
        load_builtins(major, minor);
        return Program(source).compile(options);
      });

  const std::string log =
      cached.bytes.c_str();  // NOLINT(readability-redundant-string-cstr): to the NUL
  DeviceCode code;
  code.ptx = cached.bytes.c_str() + log.size() + 1;
  code.cubin = cached.bytes.substr(log.size() + code.ptx.size() + 2);
  code.resources = read_resources(log);
  code.compile_seconds = cached.compile_seconds;
  return code;
}

}  // namespace stiffsweep::backends::cuda
