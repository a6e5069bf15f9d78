#include <fmt/format.h>
#include <nvrtc.h>

#include <algorithm>
#include <cstdio>
#include <filesystem>
#include <map>
#include <memory>
#include <mutex>
#include <vector>

#include "host/backends/cuda/device_compiler.hpp"
#include "host/backends/cuda/driver_version.hpp"
#include "host/backends/cuda/toolkit/toolkit_search.hpp"
#include "host/backends/kernel_cache.hpp"
#include "host/codegen/kernel_headers.hpp"

namespace stiffsweep::backends::cuda {
namespace {

// Calls a function of the NVRTC named `nvrtc`, and throws unless it succeeds.
#define SS_NVRTC(nvrtc, name, ...) \
  (nvrtc).check(SS_FUNCTION_IN((nvrtc).library, name)(__VA_ARGS__), #name)

struct Nvrtc {
  explicit Nvrtc(SharedLibrary found) : library(std::move(found)) {
    int major = 0;
    int minor = 0;
    SS_NVRTC(*this, nvrtcVersion, &major, &minor);
    version = 1000 * major + 10 * minor;
    int count = 0;
    SS_NVRTC(*this, nvrtcGetNumSupportedArchs, &count);
    architectures.resize(count);
    SS_NVRTC(*this, nvrtcGetSupportedArchs, architectures.data());
  }

  void check(nvrtcResult result, const char* call) const {
    if (result == NVRTC_SUCCESS) return;
    throw Error(
        fmt::format("{} failed: {}", call, SS_FUNCTION_IN(library, nvrtcGetErrorString)(result)));
  }

  // The device's own architecture, or else the newest before it as PTX. A driver takes machine code
  // of its major version, but no PTX that is newer than itself.
  std::optional<std::string> architecture_option(int capability, std::optional<int> driver) const {
    const auto after = std::ranges::upper_bound(architectures, capability);
    if (after == architectures.begin()) return std::nullopt;
    if (after[-1] == capability) return fmt::format("-arch=sm_{}", capability);
    if (driver && *driver < version) return std::nullopt;
    return fmt::format("-arch=compute_{}", after[-1]);
  }

  // NVRTC opens this by its bare name, which fails if its folder is not on the loader's path.
  void load_builtins() const {
    const std::string file = "libnvrtc-builtins.so." + version_text(version);
    dlopen(std::filesystem::path(library.file()).replace_filename(file).c_str(),
           RTLD_NOW | RTLD_LOCAL);
  }

  SharedLibrary library;
  int version = 0;
  std::vector<int> architectures;  // rising
};

// One that is missing is looked for again, as the user may have installed it meanwhile.
const Nvrtc* find_nvrtc(int major) {
  static std::mutex mutex;
  static std::map<int, Nvrtc> loaded;
  const std::lock_guard lock(mutex);
  if (loaded.contains(major)) return &loaded.at(major);
  std::optional<SharedLibrary> library = find_toolkit_library("nvrtc", major);
  return library ? &loaded.emplace(major, std::move(*library)).first->second : nullptr;
}

[[noreturn]] void refuse_for_want_of_nvrtc(int capability, std::optional<int> driver) {
  std::vector<std::string> found;
  for (const int major : kToolkitMajors) {
    if (const Nvrtc* const nvrtc = find_nvrtc(major)) found.push_back(version_text(nvrtc->version));
  }
  const int needed = newest_toolkit_for(capability, driver);
  const Nvrtc* const ahead = find_nvrtc(needed);
  throw UnavailableError(
      fmt::format("an sm_{} GPU{} needs NVRTC {}, but stiffsweep has {}; {}", capability,
                  driver ? " under a driver for CUDA " + version_text(*driver) : "",
                  ahead != nullptr && driver ? version_text(*driver) : std::to_string(needed),
                  found.empty() ? "none" : fmt::format("only {}", fmt::join(found, " and ")),
                  how_to_install(needed, ahead != nullptr ? driver : std::nullopt)));
}

std::pair<const Nvrtc&, std::string> choose_nvrtc(int capability, std::optional<int> driver) {
  constexpr int kOldestGpu = 70;  // for __grid_constant__
  if (capability < kOldestGpu) {
    throw UnavailableError(fmt::format(
        "the GPU is sm_{}, which is too old; stiffsweep needs sm_{}, as the V100 is, or later",
        capability, kOldestGpu));
  }
  for (const int major : kToolkitMajors) {
    const Nvrtc* const nvrtc =
        major <= newest_toolkit_for(capability, driver) ? find_nvrtc(major) : nullptr;
    if (nvrtc == nullptr) continue;
    if (auto option = nvrtc->architecture_option(capability, driver))
      return {*nvrtc, std::move(*option)};
  }
  refuse_for_want_of_nvrtc(capability, driver);
}

class Program {
 public:
  Program(const Nvrtc& nvrtc, const std::string& source) : nvrtc_(nvrtc) {
    std::vector<const char*> names;
    std::vector<const char*> texts;
    for (const auto& header : codegen::kernel_headers()) {
      names.push_back(header.name);
      texts.push_back(header.text);
    }
    SS_NVRTC(nvrtc_, nvrtcCreateProgram, &program_, source.c_str(), "kernel.cu",
             static_cast<int>(names.size()), texts.data(), names.data());
  }
  Program(const Program&) = delete;
  Program& operator=(const Program&) = delete;
  ~Program() { destroy_(&program_); }

  // Returns the log, the PTX and the cubin, with a NUL after each of the first two.
  std::string compile(const std::vector<const char*>& options) {
    const nvrtcResult result = SS_FUNCTION_IN(nvrtc_.library, nvrtcCompileProgram)(
        program_, static_cast<int>(options.size()), options.data());
    std::size_t size = 0;
    SS_NVRTC(nvrtc_, nvrtcGetProgramLogSize, program_, &size);
    std::string log(size, '\0');
    SS_NVRTC(nvrtc_, nvrtcGetProgramLog, program_, log.data());
    if (result != NVRTC_SUCCESS)
      throw Error(fmt::format("NVRTC could not compile the kernel:\n{}", log.c_str()));
    SS_NVRTC(nvrtc_, nvrtcGetPTXSize, program_, &size);
    std::string ptx(size, '\0');
    SS_NVRTC(nvrtc_, nvrtcGetPTX, program_, ptx.data());
    SS_NVRTC(nvrtc_, nvrtcGetCUBINSize, program_, &size);
    std::string cubin(size, '\0');
    if (size > 0) SS_NVRTC(nvrtc_, nvrtcGetCUBIN, program_, cubin.data());
    return fmt::format("{1}{0}{2}{0}{3}", '\0', log.c_str(), ptx.c_str(), cubin);
  }

 private:
  const Nvrtc& nvrtc_;
  decltype(&nvrtcDestroyProgram) destroy_ = SS_FUNCTION_IN(nvrtc_.library, nvrtcDestroyProgram);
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

DeviceCode compile_for_device(const std::string& source, int capability,
                              std::optional<int> driver) {
  const auto chosen = choose_nvrtc(capability, driver);
  const Nvrtc& nvrtc = chosen.first;
  // Kernels fuse only where they say so. A hit in NVRTC's own cache would drop ptxas's figures.
  std::vector<const char*> options = {chosen.second.c_str(), "-std=c++20", "-default-device",
                                      "--fmad=false", "--ptxas-options=-v"};
  if (nvrtc.version >= 12090) options.push_back("--no-cache");
  const CachedCode cached = compile_cached(
      fmt::format("nvrtc {} {}\n{}", version_text(nvrtc.version), fmt::join(options, " "), source),
      [&] {
        nvrtc.load_builtins();
        return Program(nvrtc, source).compile(options);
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
