#pragma once

#include <atomic>
#include <cstddef>
#include <limits>
#include <string>

// A stand-in for NVIDIA's driver and cuBLAS, which runs NVRTC's PTX on the CPU. A program that
// loads it as libcuda.so.1 takes its settings from the variables STANDIN_DEVICES, _DRIVER_VERSION,
// _CAPABILITY, _RESIDENT_BLOCKS, _START_STATUS, _USABLE_BYTES, _FAILING_LAUNCH, _CUBLAS_STARTS and
// _EDIT.
namespace stiffsweep::standin {

struct Settings {
  long devices = 1;
  long driver_version = 13090;
  // No GPU is sm_81, so NVRTC gives only PTX, and saves the time for machine code.
  long capability = 81;
  long resident_blocks = 2;  // few, so that slots are refilled from the queue
  std::size_t reported_free_bytes = std::size_t{1} << 30;
  // Thrust's CUDA code needs the real driver, so its CPP system takes that place.
  bool has_thrust = true;

  // Faults.
  long start_status = 0;  // of cuInit
  std::size_t usable_bytes = std::numeric_limits<long>::max();
  long failing_launch = -1;     // the number of a launch that faults, on the first device
  std::size_t stack_bytes = 0;  // that every kernel is said to need
  long old_device = -1;         // one that is sm_35
  bool cublas_starts = true;
  std::string edit{};  // "old=>new" replaces that text wherever the PTX has it
};

// What has happened on one device.
struct Activity {
  std::atomic<long> contexts = 0;
  std::atomic<long> loaded_modules = 0;
  std::atomic<long> streams = 0;
  std::atomic<long> allocations = 0;
  std::atomic<long> refused_allocations = 0;
  std::atomic<std::size_t> most_bytes = 0;
  std::atomic<std::size_t> downloaded_bytes = 0;
  std::atomic<long> spinning_waits = 0;
  std::atomic<long> factored_matrices = 0;
  std::atomic<long> singular_matrices = 0;
  // These count the kernel stiffsweep_advance alone. Instructions are as warps have issued them.
  std::atomic<long> launches = 0;
  std::atomic<long> instructions = 0;
  std::atomic<long> float64_instructions = 0;
  std::atomic<long> busy_lanes = 0;
};

// Starts anew. Nothing of the earlier devices may be in use.
void reset(const Settings& settings);
const Activity& activity(int device = 0);

}  // namespace stiffsweep::standin
