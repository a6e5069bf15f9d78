#include "host/backends/cpu/loaded_kernels.hpp"

#include <fmt/format.h>
#include <pthread.h>

#include <cstdlib>
#include <list>
#include <mutex>

#include "host/backends/cpu/host_compiler.hpp"
#include "host/backends/job_arrays.hpp"
#include "stiffsweep/error.hpp"

namespace stiffsweep::backends::cpu {
namespace {

using Kernel = std::shared_ptr<const kernels::CpuKernel>;

// The kernels used last. Each holds a file descriptor, so their number is bounded.
class RecentKernels {
 public:
  // Never destroyed, since a thread may still be solving when the program exits.
  static RecentKernels& instance() {
    static auto* const recent = [] {
      // A child must not inherit the lock from a thread that it does not have.
      const auto unlock = [] { instance().mutex_.unlock(); };
      pthread_atfork([] { instance().mutex_.lock(); }, unlock, unlock);
      return new RecentKernels;
    }();
    return *recent;
  }

  Kernel find(const model::System* system, const std::string& key) {
    const std::lock_guard lock(mutex_);
    for (auto entry = entries_.begin(); entry != entries_.end(); ++entry) {
      if (entry->key != key || entry->system.lock().get() != system) continue;
      entries_.splice(entries_.begin(), entries_, entry);
      return entry->kernel;
    }
    return nullptr;
  }

  void add(const std::shared_ptr<const model::System>& system, std::string key, Kernel kernel) {
    constexpr std::size_t kMostKernels = 32;
    const std::lock_guard lock(mutex_);
    entries_.remove_if([](const Entry& entry) { return entry.system.expired(); });
    if (entries_.size() == kMostKernels) entries_.pop_back();
    entries_.push_front({system, std::move(key), std::move(kernel)});
  }

 private:
  struct Entry {
    std::weak_ptr<const model::System> system;
    std::string key;
    Kernel kernel;
  };

  std::mutex mutex_;
  std::list<Entry> entries_;
};

// All that decides the code, besides the model.
std::string key_of(const codegen::KernelSpec& spec) {
  std::string key = fmt::format(
      "{} {} {} {} {} {};", spec.method->info.name, static_cast<int>(spec.precision), spec.pivoted,
      spec.seeks_rest, spec.is_for_large_sweep, fmt::join(spec.aux.value_or(std::vector{-1}), " "));
  for (const auto& [measure, output] : spec.summaries)
    key += fmt::format(" {}:{}", static_cast<int>(measure), output);
  for (const char* variable : {"STIFFSWEEP_CXX", "CXX", "STIFFSWEEP_CXXFLAGS", "PATH"}) {
    const char* const value = std::getenv(variable);
    key += fmt::format("\n{}", value != nullptr ? value : "");
  }
  return key;
}

LoadedKernel load_generated(const Problem& problem, bool pivoted, const std::atomic<bool>* cancel) {
  codegen::KernelSpec spec = kernel_spec(problem);
  spec.pivoted = pivoted;
  std::string key = key_of(spec);
  RecentKernels& recent = RecentKernels::instance();
  if (Kernel kernel = recent.find(spec.system, key)) return {std::move(kernel)};

  spec.instruction_set = [&] { return instruction_set_of(tuning_flags(), cancel); };
  const CachedCode code = compile_library(codegen::kernel_source(spec), tuning_flags(), cancel);
  const auto library = std::make_shared<LoadedLibrary>(code.bytes);
  Kernel kernel(library,
                static_cast<const kernels::CpuKernel*>(library->symbol("stiffsweep_kernel")));
  recent.add(problem.system, std::move(key), kernel);
  return {std::move(kernel), code.compile_seconds};
}

}  // namespace

// The kernel of a hand-written model knows no formulas, and so has none of the guards that come
// from them. A model that needs those takes a generated kernel, if there is a compiler.
LoadedKernel load_kernel(const Problem& problem, bool pivoted, const Options& options) {
  const model::System& system = *problem.system;
  const auto* precompiled = system.precompiled[static_cast<int>(problem.precision)];
  if (precompiled == nullptr || !suits_precompiled_kernel(problem))
    return load_generated(problem, pivoted, options.cancel);
  try {
    if (system.needs_formulas()) return load_generated(problem, pivoted, options.cancel);
  } catch (const UnavailableError& error) {
    if (options.on_notice) {
      options.on_notice(fmt::format(
          "the struct's own kernel runs without guards for poles, pulses and switches: {}",
          error.what()));
    }
  }
  return {Kernel(problem.system, precompiled)};
}

}  // namespace stiffsweep::backends::cpu
