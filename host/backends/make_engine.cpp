#include <variant>

#include "host/backends/confirmed_rest.hpp"
#include "host/backends/cpu/cpu_engine.hpp"
#include "host/backends/cuda/cuda_engine.hpp"
#include "host/backends/cuda/device.hpp"
#include "host/backends/engine.hpp"
#include "host/backends/queue_growth.hpp"
#include "host/backends/reference/reference_engine.hpp"
#include "stiffsweep/error.hpp"

namespace stiffsweep::backends {
namespace {

void check_method_takes_mass_matrix(const method::Method& method) {
  if (std::holds_alternative<const kernels::RosenbrockTable*>(method.table) ||
      method.info.name == "radau5") {
    return;
  }
  throw InputError("the method " + std::string(method.info.name) +
                   " cannot solve a model with algebraic equations or a mass matrix; "
                   "use rodas5p, rodas4 or radau5");
}

// Opening a GPU takes a large part of a second, in which a CPU does about this much. And one of its
// threads is so much slower than a core that it needs thousands at work. The rule looks at nothing
// but the sweep, so that the same sweep always gets the same bits.
bool can_pay_for_gpu(const Problem& problem) {
  constexpr std::uint64_t kFewestTrajectories = 4096;
  constexpr std::uint64_t kFewestStatesInAll = 250'000;
  return problem.trajectories >= kFewestTrajectories &&
         problem.trajectories * problem.system->states.size() >= kFewestStatesInAll;
}

std::unique_ptr<Engine> make_back_end(const Problem& problem, const Options& options) {
  if (problem.system->has_mass_matrix) check_method_takes_mass_matrix(*problem.method);
  const bool is_auto = options.backend == Backend::kAuto;
  const bool names_gpu = asks_for_gpu(options);
  // Returns nullptr if the back end cannot run here and another may stand in.
  const auto attempt = [&](bool may_fall_back, const std::string& notice,
                           auto make) -> std::unique_ptr<Engine> {
    try {
      return make();
    } catch (const InputError&) {
      throw;
    } catch (const Error& error) {
      if (options.cancel != nullptr && *options.cancel) throw Cancelled();
      if (!may_fall_back) throw;
      if (options.on_notice) options.on_notice(notice + error.what());
      return nullptr;
    }
  };

  std::unique_ptr<Engine> engine;
  if (names_gpu || (is_auto && can_pay_for_gpu(problem) && cuda::platform().has_driver())) {
    engine = attempt(!names_gpu, "falling back to the cpu back end: ", [&] {
      return make_cuda_engine(problem, options);
    });
  }
  if (!engine && options.backend != Backend::kReference) {
    engine = attempt(is_auto, "falling back to the slow reference back end: ", [&] {
      return make_cpu_engine(problem, options);
    });
  }
  return engine ? std::move(engine) : make_reference_engine(problem);
}

}  // namespace

bool asks_for_gpu(const Options& options) {
  const bool names_gpu = options.mapping != Mapping::kAuto || !options.devices.empty();
  if (names_gpu && (options.backend == Backend::kCpu || options.backend == Backend::kReference)) {
    throw InputError(std::string("a mapping and devices are only for the cuda back end, not ") +
                     to_string(options.backend));
  }
  return names_gpu || options.backend == Backend::kCuda;
}

std::unique_ptr<Engine> make_engine(const Problem& problem, const Options& options) {
  std::unique_ptr<Engine> first = make_back_end(problem, options);
  // Trajectories that are solved again stay on the back end that was chosen.
  Options same = options;
  same.backend = first->info().backend;
  same.on_notice = nullptr;
  const EngineMaker make = [same](const Problem& other) { return make_back_end(other, same); };
  return with_growing_queues(
      with_confirmed_rest(std::move(first), problem, make), problem,
      [make](const Problem& roomy) { return with_confirmed_rest(make(roomy), roomy, make); });
}

}  // namespace stiffsweep::backends
