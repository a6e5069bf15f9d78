#include "host/backends/cuda/mapping.hpp"

#include <fmt/format.h>

#include "host/backends/cuda/device_compiler.hpp"
#include "host/codegen/lu_plan.hpp"
#include "stiffsweep/error.hpp"

namespace stiffsweep::backends::cuda {
namespace {

// These follow from counting operations and bytes. No GPU has tuned them.
constexpr int kLeastWarpStates = 16;  // fewer leave over half of a warp idle
constexpr double kSparseFill = 0.1;   // a dense LU would do over a hundred times the work
constexpr double kDenseFill = 0.5;
constexpr int kMostLocalBytes = 8192;  // for one warp of threads, more than an L1 cache

// The driver reserves a stack for every thread that the device can hold: some 10 GB at this size.
constexpr int kMostEntriesInThread = 6000;

MappingChoice choose_automatically(codegen::KernelSpec spec, int capability) {
  const method::MethodShape shape = method::shape_of(*spec.method);
  const int size = spec.system->size();
  if (!shape.solves_linear_systems) return {Mapping::kThread, "the method solves no linear system"};
  if (size < kLeastWarpStates)
    return {Mapping::kThread, fmt::format("{} states are too few for a warp", size)};

  const codegen::LuPlan plan = codegen::plan_lu(*spec.system);
  const bool is_pivoted_dae =
      spec.system->has_mass_matrix && plan.form == codegen::LuForm::kDensePivoted;
  const double fill = is_pivoted_dae ? 1 : plan.entries() / static_cast<double>(size * size);
  const std::string facts = fmt::format("{} states, LU {:.0f}% full", size, 100 * fill);
  if (size > kMaxWarpStates) {
    const bool can_batch = shape.runs_on_cublas && !spec.system->has_mass_matrix;
    const bool is_too_much = fill >= kDenseFill / 2 || fill * size * size > kMostEntriesInThread;
    return {is_too_much && can_batch ? Mapping::kCublas : Mapping::kThread, facts};
  }
  if (fill < kSparseFill) return {Mapping::kThread, facts};
  if (fill >= kDenseFill) return {Mapping::kWarp, facts};

  spec.target = codegen::Target::kCudaThread;
  const Resources thread = compile_for_device(codegen::kernel_source(spec), capability).resources;
  return {thread.stack_bytes > kMostLocalBytes ? Mapping::kWarp : Mapping::kThread,
          fmt::format("{}; a thread would use {} registers and {} bytes of stack", facts,
                      thread.registers, thread.stack_bytes)};
}

}  // namespace

MappingChoice choose_mapping(Mapping wanted, const codegen::KernelSpec& spec, int capability) {
  if (wanted == Mapping::kAuto) return choose_automatically(spec, capability);
  if (wanted == Mapping::kWarp && spec.system->size() > kMaxWarpStates) {
    throw InputError(fmt::format(
        "the warp mapping takes up to {} states, and this model has {}; use thread or cublas",
        kMaxWarpStates, spec.system->size()));
  }
  if (wanted == Mapping::kCublas && !method::shape_of(*spec.method).runs_on_cublas) {
    throw InputError(
        fmt::format("the cublas mapping runs the Rosenbrock and implicit families, and {} is of "
                    "the {} family; use thread or warp",
                    spec.method->info.name, spec.method->info.family));
  }
  if (wanted == Mapping::kCublas && spec.system->has_mass_matrix) {
    throw InputError(
        "the cublas mapping takes no algebraic equations or mass matrix; use thread or warp");
  }
  return {wanted, "as asked"};
}

codegen::Target target_of(Mapping mapping) {
  if (mapping == Mapping::kCublas) return codegen::Target::kCudaCublas;
  return mapping == Mapping::kWarp ? codegen::Target::kCudaWarp : codegen::Target::kCudaThread;
}

}  // namespace stiffsweep::backends::cuda
