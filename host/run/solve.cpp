#include "stiffsweep/solve.hpp"

#include <fmt/core.h>

#include "host/run/advice.hpp"
#include "host/run/manifest.hpp"
#include "host/run/solver.hpp"
#include "host/sweep/blocks.hpp"
#include "stiffsweep/error.hpp"

namespace stiffsweep {
namespace {

// A store's manifest does this for ranks that share a store.
void require_same_sweep(const run::InForce& run, const Cluster& cluster) {
  const model::System& system = *run.sweep.problem.system;
  support::Json own = record_settings(run, run::kManifest);
  own.erase("backend");  // machines may differ
  own["model"] = run::model_checksum(system);
  const std::string text = support::to_text(own);
  cluster.gather(text, [&](std::string_view other) {
    const auto change =
        support::Json::diff(support::Json::parse(text), support::Json::parse(other));
    if (change.empty()) return;
    throw InputError(
        fmt::format("the MPI ranks differ in {}, but they solve one sweep together; for a sweep "
                    "each, set STIFFSWEEP_MPI=0",
                    change[0]["path"].get<std::string>().substr(1)));
  });
}

}  // namespace

Report solve(const Sweep& sweep, const Options& options, Sink& sink) {
  run::Solver solver(sweep, options);
  sweep::Totals totals = solver.empty_totals();
  sink.begin(solver.resolved().layout, sweep.size());
  solver.solve({{{0, sweep.size()}}}, sink, totals);
  sink.finish();
  return solver.report(totals);
}

Result solve(const Sweep& sweep, const Options& options) {
  MemorySink sink;
  Options heard = options;
  if (!options.on_notice && !options.on_warning) heard.check = 0;
  const std::string warning = check_warning(solve(sweep, heard, sink), run::Spelling::kCommand);
  if (!warning.empty()) run::warn(options, warning);
  return std::move(sink.result());
}

Report solve_aggregates(const Sweep& sweep, const Options& options, const Cluster& cluster) {
  if (sweep.description().statistics.empty()) throw InputError("the sweep asks for no aggregates");
  run::Solver solver(sweep, cluster.share(options));
  if (cluster.size() > 1) require_same_sweep(solver.in_force(), cluster);
  const auto blocks = sweep::Blocks::for_sharing(sweep.description(), 1);
  sweep::Work work{.stretches = {}, .needs_values = false};
  for (std::uint64_t block = cluster.rank(); block < blocks.count(); block += cluster.size()) {
    sweep::append(work.stretches, blocks.stretch(block));
  }
  sweep::Totals totals = solver.empty_totals();
  struct : Sink {
    void write(const Result& /*chunk*/, std::string_view /*bytes*/) override {}
  } nowhere;
  solver.solve(work, nowhere, totals);
  cluster.gather(cluster.rank() > 0 ? totals.save() : "",
                 [&](std::string_view saved) { totals.add_saved(saved); });
  Report report = solver.report(totals);
  report.is_complete = cluster.rank() == 0;
  return report;
}

}  // namespace stiffsweep
