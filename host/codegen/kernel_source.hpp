#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "host/codegen/assembly/instructions.hpp"
#include "host/codegen/summary.hpp"
#include "host/methods/registry.hpp"
#include "host/model/system.hpp"
#include "stiffsweep/options.hpp"

namespace stiffsweep::codegen {

enum class Target { kCpu, kCudaThread, kCudaWarp, kCudaCublas };

struct KernelSpec {
  const model::System* system = nullptr;
  const method::Method* method = nullptr;
  Precision precision = Precision::kFloat64;
  Target target = Target::kCpu;
  // Replaces the planned LU with a dense, pivoted one.
  bool pivoted = false;
  // The aux values that it can record, rising; all of them by default.
  std::optional<std::vector<int>> aux{};
  std::vector<Summary> summaries{};
  bool seeks_rest = false;
  // Whether a longer compile would pay. The results are the same to the bit.
  bool is_for_large_sweep = false;
  // Asked only for a large model on a CPU. With an answer, its long functions become assembly.
  std::function<std::optional<InstructionSet>()> instruction_set{};
};

// One C++ file that fuses model, method and driver. It holds no name that a user chose, and no
// value that a run may change.
std::string kernel_source(const KernelSpec& spec);

}  // namespace stiffsweep::codegen
