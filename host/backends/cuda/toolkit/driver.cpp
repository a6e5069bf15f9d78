#include "host/backends/cuda/toolkit/driver.hpp"

#include <fmt/core.h>

namespace stiffsweep::backends::cuda {
namespace {

const char* remedy_for(CUresult status) {
  switch (status) {
    case CUDA_ERROR_NOT_INITIALIZED:
      return "; a process that was forked after CUDA started cannot use it, so start workers with "
             "'spawn'";
    case CUDA_ERROR_ILLEGAL_ADDRESS:
    case CUDA_ERROR_LAUNCH_FAILED:
    case CUDA_ERROR_LAUNCH_TIMEOUT:
    case CUDA_ERROR_MISALIGNED_ADDRESS:
    case CUDA_ERROR_ILLEGAL_INSTRUCTION:
      return "; this process cannot use the GPU again, but a new one can";
    default:
      return "";
  }
}

SharedLibrary open_driver(const std::string& file) {
  try {
    return SharedLibrary(file);
  } catch (const UnavailableError& error) {
    if (!has_device_files())
      throw UnavailableError(
          "no NVIDIA driver is installed, so no GPU can be used; install one for CUDA 12 or 13, or "
          "use the cpu back end");
    throw UnavailableError(
        fmt::format("there is a GPU, but the driver's library is missing ({}); start a container "
                    "with `docker run "
                    "--gpus all` or `apptainer run --nv`, or else install the driver again",
                    error.what()));
  }
}

}  // namespace

Driver::Driver(const LibraryFiles& library_files)
    : files(library_files), library(open_driver(files.driver)) {
  constexpr int kOldestDriver = 12000;
  const CUresult status = SS_DRIVER(*this, cuInit)(0);
  if (status == CUDA_ERROR_STUB_LIBRARY)
    throw UnavailableError("no NVIDIA driver is installed, only the toolkit's stub of one");
  SS_DRIVER(*this, cuDriverGetVersion)(&version);
  try {
    check(status, "starting");
  } catch (const Error& error) {
    const bool needs_restart = status == CUDA_ERROR_SYSTEM_DRIVER_MISMATCH;
    throw UnavailableError(fmt::format(
        "no GPU can be used under this driver for CUDA {}: {}; {}", version_text(version),
        error.what(),
        needs_restart ? "the driver has been updated since the last start, so run `sudo reboot`"
                      : "see what `nvidia-smi` shows, and whether CUDA_VISIBLE_DEVICES hides it"));
  }
  if (version < kOldestDriver) {
    throw UnavailableError(
        fmt::format("the driver supports CUDA {}, but stiffsweep needs {} or later; install driver "
                    "525 or later, "
                    "on Ubuntu with `sudo ubuntu-drivers install`",
                    version_text(version), version_text(kOldestDriver)));
  }
}

void Driver::check(CUresult status, const char* doing) const {
  if (status == CUDA_SUCCESS) return;
  const char* name = nullptr;
  const char* text = nullptr;
  SS_DRIVER(*this, cuGetErrorName)(status, &name);
  SS_DRIVER(*this, cuGetErrorString)(status, &text);
  const std::string message =
      fmt::format("CUDA failed while {}: {} ({})", doing, text != nullptr ? text : "unknown error",
                  name != nullptr ? name : std::to_string(status));
  if (status == CUDA_ERROR_OUT_OF_MEMORY) throw OutOfMemory(message);
  throw Error(message + remedy_for(status));
}

Context::Context(std::shared_ptr<const Driver> shared_driver, int number)
    : driver(*shared_driver), keeps_driver_(std::move(shared_driver)) {
  driver.check(SS_DRIVER(driver, cuDeviceGet)(&device, number), "finding the device");
}

Context::~Context() {
  if (context_ != nullptr) SS_DRIVER(driver, cuDevicePrimaryCtxRelease)(device);
}

int Context::attribute(CUdevice_attribute which) const {
  int value = 0;
  driver.check(SS_DRIVER(driver, cuDeviceGetAttribute)(&value, which, device),
               "reading the device's properties");
  return value;
}

CUcontext Context::open() {
  const std::lock_guard lock(mutex_);
  if (context_ == nullptr) {
    CUcontext opened = nullptr;
    driver.check(SS_DRIVER(driver, cuDevicePrimaryCtxRetain)(&opened, device),
                 "opening the device");
    context_ = opened;
  }
  return context_;
}

void Context::leave() const {
  CUcontext ours = nullptr;
  SS_DRIVER(driver, cuCtxPopCurrent)(&ours);
}

}  // namespace stiffsweep::backends::cuda
