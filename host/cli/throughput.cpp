#include "host/cli/throughput.hpp"

#include <fmt/core.h>

#include "host/study/verification.hpp"
#include "stiffsweep/error.hpp"
#include "stiffsweep/solve.hpp"
#include "stiffsweep/version.hpp"

namespace stiffsweep::cli {
namespace {

// From the host's memory back to it. The batch grows until it takes long enough to time.
Report time_batch(const Options& options) {
  constexpr double kEnoughSeconds = 0.25;
  constexpr std::uint64_t kMostTrajectories = 1'000'000;
  const auto solve_copies = [&](std::uint64_t count) {
    MemorySink sink;
    Report report = solve(study::published_workload(count), options, sink);
    if (report.failed > 0) throw Error(fmt::format("{} trajectories failed", report.failed));
    return report;
  };
  std::uint64_t count = 100;
  solve_copies(count);  // opens the device
  for (;; count *= 10) {
    Report report = solve_copies(count);
    if (report.solve_seconds > kEnoughSeconds || count == kMostTrajectories) return report;
  }
}

}  // namespace

std::string throughput_heading() {
  return fmt::format(
      "\nstiffsweep {}, trajectories a second on modax's workload: Robertson to 1e5, four saves, "
      "atol 1e-8\n",
      version());
}

std::string throughput_line(Options where) {
  where.atol = 1e-8;
  where.check = 0;
  std::string text;
  Report report;
  for (const Precision precision : {Precision::kFloat64, Precision::kFloat32}) {
    where.precision = precision;
    report = time_batch(where);
    text += fmt::format(
        "{} at rtol {:.0e}: {:.3g} in a batch of {}; ", to_string(precision), report.rtol,
        static_cast<double>(report.trajectories) / report.solve_seconds, report.trajectories);
  }
  return text + fmt::format("{}; threads: {}", report.backend_description, report.threads);
}

}  // namespace stiffsweep::cli
