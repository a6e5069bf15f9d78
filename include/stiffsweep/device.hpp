#pragma once

// For nvcc, and the CMake target stiffsweep::compiled.
#if !defined(__CUDACC__) && !defined(SS_DEVICE)
#error "this header is for nvcc; for the CPU, use <stiffsweep/compiled.hpp>"
#endif

#include <thrust/copy.h>
#include <thrust/device_vector.h>

#include <thrust/iterator/counting_iterator.h>
#if defined(__CUDACC__)
#include <thrust/system/cuda/error.h>
#include <thrust/system_error.h>
#endif

#include <algorithm>
#include <chrono>
#include <list>
#include <string>
#include <type_traits>
#include <vector>

#include "kernels/driver/struct_model.hpp"
#include "kernels/entry/cuda_thread.hpp"
#include "stiffsweep/detail/precompiled.hpp"
#include "stiffsweep/error.hpp"
#include "stiffsweep/hand_written.hpp"

namespace stiffsweep {

/// Trajectories whose values are in the memory of the GPU that solved them.
class DeviceResult {
 public:
  using Column = thrust::device_vector<double>::const_iterator;

  /// The names and save times; it holds no trajectories.
  Result layout;
  /// [row][output][trajectory], NaN from a failure on. float32 values are widened exactly.
  thrust::device_vector<double> values;
  /// A Status for each trajectory.
  thrust::device_vector<int> status;

  DeviceResult(Result names, std::size_t count)
      : layout(std::move(names)),
        values(layout.rows() * layout.output_names.size() * count),
        status(count),
        tallies_(kernels::kTallyCount * count) {}

  std::size_t size() const { return status.size(); }
  /// The first of size() values of one output at one save time.
  Column column(std::size_t row, std::size_t output) const {
    return values.begin() + (row * layout.output_names.size() + output) * size();
  }
  /// Copies them to the host.
  std::vector<Outcome> outcomes() const {
    return detail::outcomes_of(download(status), download(tallies_));
  }

  /// Points a kernel at this memory. It is not part of the stable interface.
  void receive(kernels::Job& job) {
    job.count = static_cast<long long>(size());
    job.values = thrust::raw_pointer_cast(values.data());
    job.trajectory_stride = 1;
    job.value_stride = job.count;
    job.status = thrust::raw_pointer_cast(status.data());
    job.tallies = thrust::raw_pointer_cast(tallies_.data());
  }

 private:
  template <class T>
  static std::vector<T> download(const thrust::device_vector<T>& from) {
    std::vector<T> to(from.size());
    thrust::copy(from.begin(), from.end(), to.begin());
    return to;
  }

  thrust::device_vector<double> tallies_;
};

namespace detail {

#if defined(__CUDACC__)
// Thrust's for_each would copy the solver four times, and run out of registers.
template <class Entry>
__global__ void __launch_bounds__(kernels::kThreadMappingBlock, 1)
    advance(const kernels::Launch launch) {
  Entry::advance(launch, blockIdx.x * blockDim.x + threadIdx.x);
}

inline void check(cudaError_t status) {
  if (status != cudaSuccess) throw thrust::system_error(status, thrust::cuda_category());
}

template <class Entry>
void launch_threads(const kernels::Launch& launch) {
  constexpr int kBlock = kernels::kThreadMappingBlock;
  advance<Entry><<<(launch.running_count - 1) / kBlock + 1, kBlock>>>(launch);
  check(cudaGetLastError());
  // A thread that waits for a stream spins, but one that waits for such an event sleeps.
  cudaEvent_t done = nullptr;
  check(cudaEventCreateWithFlags(&done, cudaEventBlockingSync | cudaEventDisableTiming));
  cudaError_t status = cudaEventRecord(done);
  if (status == cudaSuccess) status = cudaEventSynchronize(done);
  cudaEventDestroy(done);
  check(status);
}

// Makes a vector's device the current one, for as long as it lives.
class OnDeviceOf {
 public:
  explicit OnDeviceOf(const thrust::device_vector<double>& vector) {
    check(cudaGetDevice(&callers_));
    if (vector.empty()) return;
    cudaPointerAttributes attributes{};
    check(cudaPointerGetAttributes(&attributes, thrust::raw_pointer_cast(vector.data())));
    check(cudaSetDevice(attributes.device));
  }
  OnDeviceOf(const OnDeviceOf&) = delete;
  OnDeviceOf& operator=(const OnDeviceOf&) = delete;
  ~OnDeviceOf() {
    if (cudaSetDevice(callers_) != cudaSuccess) cudaGetLastError();
  }

 private:
  int callers_ = 0;
};
#else
// With Thrust's serial back end, the threads take turns.
template <class Entry>
void launch_threads(const kernels::Launch& launch) {
  for (int thread = 0; thread < launch.running_count; ++thread) Entry::advance(launch, thread);
}

struct OnDeviceOf {
  explicit OnDeviceOf(const thrust::device_vector<double>& /*vector*/) {}
};
#endif

struct IsBusy {
  STIFFSWEEP_FUNCTION bool operator()(int flag) const { return flag != 0; }
};

// Launches of bounded length, each of which continues the slots that are still busy.
template <class Entry>
void run_on_device(const kernels::Job& job, const std::atomic<bool>* cancel) {
  constexpr long long kMaxSlots = 1 << 18;  // about the threads that a large GPU holds at once
  constexpr long long kMaxSlotBytes = 1 << 28;
  constexpr long long kSlotBytes = sizeof(typename Entry::State);
  const auto slots = static_cast<int>(std::min({job.count, kMaxSlots, kMaxSlotBytes / kSlotBytes}));
  thrust::device_vector<unsigned long long> queue_head(1);
  thrust::device_vector<unsigned long long> saved(slots * kSlotBytes / sizeof(unsigned long long));
  thrust::device_vector<int> is_busy(slots);
  thrust::device_vector<int> running(slots);

  kernels::Launch launch{};
  launch.job = job;
  launch.queue_head = thrust::raw_pointer_cast(queue_head.data());
  launch.saved = thrust::raw_pointer_cast(saved.data());
  launch.is_busy = thrust::raw_pointer_cast(is_busy.data());
  launch.slots = launch.running_count = slots;
  launch.step_budget = 1;
  const thrust::counting_iterator<int> first(0);
  while (launch.running_count > 0) {
    if (cancel != nullptr && *cancel) throw Cancelled();
    const auto start = std::chrono::steady_clock::now();
    launch_threads<Entry>(launch);
    const auto end =
        thrust::copy_if(first, first + slots, is_busy.begin(), running.begin(), IsBusy{});
    launch.running = thrust::raw_pointer_cast(running.data());
    launch.running_count = static_cast<int>(end - running.begin());
    const std::chrono::duration<double> time = std::chrono::steady_clock::now() - start;
    launch.step_budget = kernels::next_step_budget(launch.step_budget, time.count());
  }
}

}  // namespace detail

/// Solves a hand-written model on the GPU that holds `inputs`, one trajectory a thread, with a
/// kernel that nvcc has compiled. `inputs` holds the value of varied[0] for every trajectory, then
/// that of varied[1], and so on. `sweep` is of trace<Struct>(), has no axis, and gives the span,
/// the other inputs and what to record. Of the options, those that say where and in what precision
/// to solve are not used. Throws InputError, Cancelled, and what Thrust throws.
template <HandWritten Struct, Precision kPrecision = Precision::kFloat64>
DeviceResult solve_on_device(const Sweep& sweep, const std::vector<std::string>& varied,
                             const thrust::device_vector<double>& inputs, Options options = {}) {
  using Number = std::conditional_t<kPrecision == Precision::kFloat32, float, double>;
  using Kernel = kernels::StructKernel<Struct, detail::kStateCount<Struct>,
                                       detail::kParameterCount<Struct>, kernels::LaneTypes<Number>>;
  if (varied.empty() || inputs.size() % varied.size() != 0) {
    throw InputError(std::to_string(inputs.size()) + " values do not fill the columns of " +
                     std::to_string(varied.size()) + " inputs");
  }
  options.precision = kPrecision;
  const detail::OnDeviceOf device(inputs);
  std::list<thrust::device_vector<char>> tables;
  detail::PlannedJob plan = detail::plan_job(
      trace<Struct>(), sweep, varied, options, [&](const void* bytes, std::size_t size) {
        const auto* first = static_cast<const char*>(bytes);
        return thrust::raw_pointer_cast(tables.emplace_back(first, first + size).data());
      });
  DeviceResult result(std::move(plan.layout), inputs.size() / varied.size());
  result.receive(plan.job);
  plan.job.varied = thrust::raw_pointer_cast(inputs.data());
  detail::run_on_device<kernels::ThreadEntry<typename Kernel::System, typename Kernel::Method>>(
      plan.job, options.cancel);
  return result;
}

}  // namespace stiffsweep
