#include "host/run/request.hpp"

#include <fmt/core.h>

#include "host/output/zarr/store.hpp"
#include "host/run/store_run.hpp"
#include "stiffsweep/csv.hpp"
#include "stiffsweep/error.hpp"
#include "stiffsweep/solve.hpp"

namespace stiffsweep::run {
namespace {

namespace fs = std::filesystem;

// Knows how much of the sweep is safely in the file, and shows it to the viewer, if there is one.
class CountingCsvSink : public CsvSink {
 public:
  CountingCsvSink(OutputFile& file, Sink* viewer) : CsvSink(file), viewer_(viewer) {}

  void begin(const Result& layout, std::uint64_t trajectories) override {
    if (viewer_ != nullptr) viewer_->begin(layout, trajectories);
    CsvSink::begin(layout, trajectories);
  }
  void write(const Result& chunk, std::string_view bytes) override {
    // A write that fails may leave half a row, and then nothing is worth keeping.
    written_ = 0;
    CsvSink::write(chunk, bytes);
    written_ = chunk.first_trajectory + chunk.size();
    if (viewer_ != nullptr) viewer_->write(chunk, {});
  }
  std::uint64_t written() const { return written_; }

 private:
  Sink* viewer_;
  std::uint64_t written_ = 0;
};

Report trajectories_to_csv(const Request& request, OutputFile& file) {
  CountingCsvSink csv(file, request.viewer);
  try {
    return solve(request.sweep, request.options, csv);
  } catch (const Error& error) {
    if (backends::cancel_flag(request.options) || csv.written() == 0) throw;
    const fs::path kept = file.commit_as_partial();
    throw Error(fmt::format(
        "{}\nthe first {} of {} trajectories had finished, and {}", error.what(), csv.written(),
        request.sweep.size(),
        kept.empty() ? "were written"
                     : fmt::format("are kept in {}; the output file is unchanged", kept.string())));
  }
}

Report to_csv_file(const Request& request) {
  if (request.cluster.rank() > 0)
    return solve_aggregates(request.sweep, request.options, request.cluster);
  OutputFile file(*request.to.path);
  if (request.on_open) request.on_open(file);
  Report report = request.to.has_trajectories(request.sweep)
                      ? trajectories_to_csv(request, file)
                      : solve_aggregates(request.sweep, request.options, request.cluster);
  if (backends::cancel_flag(request.options)) throw Cancelled();
  if (report.aggregates) file.write(to_csv(*report.aggregates));
  file.commit();
  return report;
}

Report to_store(const Request& request) {
  const Destination& to = request.to;
  const ZarrOptions zarr{.resume = to.resume,
                         .keep_trajectories = to.keep_trajectories,
                         .shard = to.shard.value_or(Shard()),
                         .cluster = request.cluster,
                         .reader = to.has_trajectories(request.sweep) ? request.viewer : nullptr};
  try {
    return solve_to_store(request.sweep, request.options, *to.path, zarr, request.spelling);
  } catch (const InputError&) {
    throw;
  } catch (const UnavailableError&) {
    throw;
  } catch (const Error& error) {
    if (!fs::exists(*to.path) || output::zarr::Store::is_finished(*to.path)) throw;
    const std::string hint =
        to.path->string() + spell(request.spelling, " is unfinished; --resume goes on with it");
    if (!backends::cancel_flag(request.options))
      throw Error(fmt::format("{}\n{}", error.what(), hint));
    if (request.cluster.rank() == 0 && request.options.on_notice) request.options.on_notice(hint);
    throw;
  }
}

}  // namespace

Finished execute(const Request& request) {
  request.check();
  if (request.to.path) return {request.to.is_store() ? to_store(request) : to_csv_file(request)};
  if (!request.to.has_trajectories(request.sweep))
    return {solve_aggregates(request.sweep, request.options, request.cluster)};
  MemorySink sink;
  Report report = solve(request.sweep, request.options, sink);
  return {std::move(report), std::move(sink.result())};
}

}  // namespace stiffsweep::run
