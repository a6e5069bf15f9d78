#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace stiffsweep {

enum class Backend { kAuto, kCpu, kCuda, kReference };
/// How the cuda back end spreads its work: a trajectory to a thread, to a warp, or to a warp with
/// its linear systems solved by cuBLAS.
enum class Mapping { kAuto, kThread, kWarp, kCublas };
enum class Precision { kFloat64, kFloat32 };

/// The words for these in options and output files.
constexpr const char* to_string(Backend backend) {
  constexpr const char* kNames[] = {"auto", "cpu", "cuda", "reference"};
  return kNames[static_cast<int>(backend)];
}
constexpr const char* to_string(Mapping mapping) {
  constexpr const char* kNames[] = {"auto", "thread", "warp", "cublas"};
  return kNames[static_cast<int>(mapping)];
}
constexpr const char* to_string(Precision precision) {
  return precision == Precision::kFloat32 ? "f32" : "f64";
}

/// How to solve a sweep. Set the members you need by name; later releases add more at the end.
struct Options {
  std::string method = "auto";
  /// 1e-6 by default; 1e-4 in float32.
  std::optional<double> rtol{};
  /// By default rtol times 1e-6, or 1e-3 in float32, times each state's own scale.
  std::optional<double> atol{};
  /// Replaces atol for the states named.
  std::map<std::string, double> atol_by_state{};
  /// A fixed step, which turns step control off.
  std::optional<double> dt{};
  /// Attempted steps a trajectory. One million by default, and no limit with `dt`.
  std::optional<std::int64_t> max_steps{};
  Backend backend = Backend::kAuto;
  Precision precision = Precision::kFloat64;
  /// 0 uses every core that the process may run on.
  int threads = 0;
  /// Trajectories solved and handed over at a time; 0 chooses. It never changes a result.
  std::size_t chunk_size = 0;
  /// Receives notices, such as a fall-back to the reference back end.
  std::function<void(std::string_view)> on_notice{};
  /// Set the flag, from any thread or a signal handler, to end the solve with Cancelled.
  const std::atomic<bool>* cancel = nullptr;
  Mapping mapping = Mapping::kAuto;
  /// The CUDA devices that share the chunks, by number; all of them by default.
  std::vector<int> devices{};
  /// Told at the start and after each chunk how many of its trajectories this process has solved.
  /// Calls may come from any thread, but never overlap.
  std::function<void(std::uint64_t done, std::uint64_t total)> on_progress{};
  /// The longest step under step control.
  std::optional<double> max_dt{};
  /// How many trajectories are solved again, tightly, to check the sweep; 0 turns that off. By
  /// default a few, within 5% of the solve's time or 50 ms, and the wait for the compiler.
  std::optional<std::size_t> check{};
  /// Unless `check` is given, a solve that takes no more seconds than this is not checked.
  double check_after_seconds = 0;
  /// Receives what puts the results at risk, such as a refused lock; on_notice does by default.
  std::function<void(std::string_view)> on_warning{};
  /// Told each second, from another thread, for how many a kernel has been compiling.
  std::function<void(int seconds)> on_compiling{};
  /// This process's place among those that share the machine's GPUs. Cluster::share() sets it.
  struct MachineShare {
    int place = 0;
    int processes = 1;
  } machine_share{};
};

}  // namespace stiffsweep
