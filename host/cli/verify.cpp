#include <fmt/format.h>

#include <algorithm>

#include "host/backends/cuda/device.hpp"
#include "host/backends/cuda/mapping.hpp"
#include "host/cli/command.hpp"
#include "host/cli/console.hpp"
#include "host/cli/sweep_arguments.hpp"
#include "host/cli/throughput.hpp"
#include "host/cli/values.hpp"
#include "host/study/verification.hpp"

namespace stiffsweep::cli {
namespace {

namespace cuda = backends::cuda;

constexpr const char* kVerifyExamples =
    R"(--backend, --mapping and --devices narrow the checks. The other options, but for --benchmark, need a MODEL.

Examples:
  Every back end, on built-in problems:
    stiffsweep verify
  With each one's speed, for a bug report:
    stiffsweep verify --benchmark
  On a sample of your own sweep:
    stiffsweep verify robertson.ode --vary k1=log:0.01:1:1e6 --precision f32)";

// A back end, or one mapping on one device.
struct Place {
  std::string name;
  Options where;
};

struct Tally {
  int agreed = 0;
  int failed = 0;
  int skipped = 0;
  int on_gpu = 0;  // of the first two
};

// Prints the devices. A GPU that was asked for by name must be there.
std::vector<Place> find_places(const Options& wanted, Tally& tally) {
  const bool needs_gpu = backends::asks_for_gpu(wanted);
  std::vector<Place> places;
  if (!needs_gpu) places.push_back({"cpu", {.backend = Backend::kCpu}});
  if (wanted.backend == Backend::kCpu) return places;

  std::vector<std::shared_ptr<cuda::Device>> devices;
  try {
    devices = cuda::platform().devices();
  } catch (const UnavailableError& error) {
    if (needs_gpu) throw;
    print_output(fmt::format("cuda (thread, warp, cublas): skipped: {}\n", error.what()));
    ++tally.skipped;
  }
  for (const int number : wanted.devices) {
    if (number >= std::ssize(devices))
      throw InputError(fmt::format("there is no CUDA device {}", number));
  }
  for (int number = 0; number < std::ssize(devices); ++number) {
    if (!wanted.devices.empty() && std::ranges::count(wanted.devices, number) == 0) continue;
    cuda::Device& device = *devices[number];
    print_output(fmt::format("device {}: {}, sm_{}, {} MiB free, driver for CUDA {}\n", number,
                             device.name(), device.capability(), device.free_bytes() >> 20,
                             cuda::version_text(device.driver_version())));
    for (const Mapping mapping : {Mapping::kThread, Mapping::kWarp, Mapping::kCublas}) {
      if (wanted.mapping != Mapping::kAuto && wanted.mapping != mapping) continue;
      places.push_back({fmt::format("cuda:{} {}", number, to_string(mapping)),
                        {.backend = Backend::kCuda, .mapping = mapping, .devices = {number}}});
    }
  }
  return places;
}

std::string check(const study::Verification& verification, const Place& place, Tally& tally) {
  const auto skip = [&](const Error& reason) {
    ++tally.skipped;
    return fmt::format("skipped: {}", reason.what());
  };
  study::Verdict verdict;
  try {
    verdict = verification.check(place.where);
  } catch (const InputError& unsuitable_mapping) {
    return skip(unsuitable_mapping);
  } catch (const UnavailableError& absent) {
    return skip(absent);
  } catch (const Error& error) {
    verdict.detail = error.what();
  }
  if (place.where.backend == Backend::kCuda) ++tally.on_gpu;
  ++(verdict.agrees ? tally.agreed : tally.failed);
  return fmt::format("{}: {}", verdict.agrees ? "ok" : "FAILED", verdict.detail);
}

void run_case(const study::BuiltInCase& given, std::vector<Place> places, Tally& tally) {
  std::erase_if(places, [only = given.options.mapping](const Place& place) {
    return only != Mapping::kAuto && only != place.where.mapping;
  });
  if (places.empty()) return;
  const study::Verification verification(given.sweep, given.options);
  const backends::Problem& problem = verification.problem();
  print_output(fmt::format(
      "\n{}: {}, {}, {}, {} of {} trajectories\n", given.name, problem.method->info.name,
      to_string(problem.precision),
      problem.dt > 0 ? fmt::format("dt {}", problem.dt) : fmt::format("rtol {}", problem.rtol),
      verification.size(), given.sweep.size()));
  for (const Place& place : places) {
    // The name comes first, since compiling may take a minute.
    print_output(fmt::format("  {:<15}", place.name));
    print_output(check(verification, place, tally) + '\n');
  }
}

void print_throughput(std::vector<Place> places, Tally& tally) {
  if (places.empty() || places[0].where.backend != Backend::kCpu)
    places.insert(places.begin(), {"cpu", {.backend = Backend::kCpu}});
  // One mapping for each device: the first, which for so small a model is the quickest.
  const auto repeats =
      std::ranges::unique(places, {}, [](const Place& place) { return place.where.devices; });
  places.erase(repeats.begin(), repeats.end());
  print_output(throughput_heading());
  for (const Place& place : places) {
    std::string line;
    try {
      line = throughput_line(place.where);
    } catch (const UnavailableError& absent) {
      line = fmt::format("skipped: {}", absent.what());
    } catch (const Error& error) {
      line = fmt::format("FAILED: {}", error.what());
      ++tally.failed;
    }
    print_output(fmt::format("  {:<15}{}\n", place.name, line));
  }
}

ExitStatus verify(const Arguments& arguments) {
  std::vector<study::BuiltInCase> cases;
  if (const auto path = arguments.text("MODEL")) {
    const Model model = load_model(*path);
    cases.push_back({*path, read_sweep(arguments, model), read_options(arguments, model)});
  } else {
    for (const auto& [name, value] : arguments.in_order) {
      if (name != "--backend" && name != "--mapping" && name != "--devices" &&
          name != "--benchmark") {
        throw InputError(name + " needs a MODEL; the built-in problems have their own settings");
      }
    }
    cases = study::built_in_cases();
  }
  const Options wanted = read_options(arguments, cases.front().sweep.model());
  if (wanted.backend == Backend::kReference) {
    throw InputError("the reference is what the others are held against; choose cpu or cuda");
  }

  Tally tally;
  const std::vector<Place> places = find_places(wanted, tally);
  for (const study::BuiltInCase& given : cases) run_case(given, places, tally);
  print_output(fmt::format("\n{} agreed with the reference, {} failed, {} skipped\n", tally.agreed,
                           tally.failed, tally.skipped));
  if (tally.on_gpu == 0 && wanted.backend != Backend::kCpu && cuda::platform().has_driver())
    print_output("No GPU was checked, although a driver is installed. The lines above say why.\n");
  if (arguments.find("--benchmark") != nullptr) print_throughput(places, tally);
  if (tally.agreed + tally.failed == 0) throw UnavailableError("nothing could be checked");
  return tally.failed > 0 ? kOtherError : kSuccess;
}

}  // namespace

Command verify_command() {
  OptionGroup what = sweep_group();
  what.options.front().help = "An .ode or SBML file; built-in problems by default";
  what.options.front().optional = true;
  return {
      "verify",
      "Check each back end and GPU mapping against the reference",
      {what,
       without(solver_group(), {"--threads"}),
       {"What to report", {{"--benchmark", "", "Also time the CPU and each GPU on one workload"}}}},
      kVerifyExamples,
      verify};
}

}  // namespace stiffsweep::cli
