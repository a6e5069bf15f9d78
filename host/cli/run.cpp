#include <fmt/core.h>
#include <unistd.h>

#include <filesystem>
#include <optional>

#include "host/cli/command.hpp"
#include "host/cli/console.hpp"
#include "host/cli/interrupt.hpp"
#include "host/cli/progress.hpp"
#include "host/cli/summary.hpp"
#include "host/cli/sweep_arguments.hpp"
#include "host/cli/values.hpp"
#include "host/run/stats.hpp"
#include "host/support/names.hpp"
#include "host/sweep/description.hpp"
#include "stiffsweep/stiffsweep.hpp"

namespace stiffsweep::cli {
namespace {

namespace fs = std::filesystem;

constexpr const char* kRunExamples =
    R"(--set, --vary, --table, --select, --summary and --atol may be repeated.

Examples:
  One trajectory, at 50 times:
    stiffsweep run robertson.ode --save log:1e-3:1e5:50
  A grid of a rate constant and an initial value:
    stiffsweep run robertson.ode --vary k1=log:0.01:1:1000 --vary a=lin:0.5:1:100 -o out.csv
  Inputs from a spreadsheet, solved tightly:
    stiffsweep run robertson.ode --table cases.csv --rtol 1e-9 --atol b=1e-18 --select a,c
  A map of an oscillator's period:
    stiffsweep run brusselator.ode --vary a=lin:0.9:2:60 --vary b=lin:1.5:6:60 \
      --summary 'period(x)' --discard 150 -o map.zarr --plot map.png
  An uncertainty band:
    stiffsweep run robertson.ode --sample 4096 --vary k1=lognormal:-3.2:0.5 \
      --save log:0.01:1e5:50 --aggregate q05,median,q95 --plot band.png)";

void refuse_other_formats(const fs::path& output) {
  const std::string extension = support::extension_of(output);
  for (const char* other : {".xlsx", ".xls", ".parquet", ".h5", ".nc", ".npy", ".npz", ".mat",
                            ".json", ".gz", ".png", ".ode"}) {
    if (extension == other) {
      throw InputError(
          fmt::format("cannot write {}: results are CSV or Zarr, not {}; name a .csv file or a "
                      ".zarr folder",
                      output.string(), extension));
    }
  }
}

Shard parse_shard(std::string_view text) {
  const std::vector<std::string> parts = support::split(text, '/');
  if (parts.size() != 2) throw InputError("expected I/N, such as 0/8");
  const auto index = static_cast<std::uint64_t>(parse_count(parts[0]));
  const auto count = static_cast<std::uint64_t>(parse_count(parts[1]));
  if (index >= count) throw InputError("shards count from 0, so I must be below N");
  return {index, count};
}

bool lies_in(const fs::path& file, const fs::path& folder) {
  std::error_code error;
  const fs::path relative =
      fs::relative(fs::absolute(file, error), fs::absolute(folder, error), error);
  return !relative.empty() && *relative.begin() != "..";
}

// Where the results go, and in what form.
struct Destination {
  std::string path;
  bool is_store = false;
  bool has_trajectories = true;
  ZarrOptions zarr{};
};

void refuse_clashes(const Arguments& arguments, const Model& model, const Destination& to) {
  refuse_overwriting_inputs(arguments, model, to.path);
  std::vector<Argument> written{{"the results", to.path}};
  for (const char* option : {"--stats", "--plot"}) {
    const Argument* file = arguments.find(option);
    if (file == nullptr) continue;
    refuse_overwriting_inputs(arguments, model, file->value);
    for (const auto& [name, path] : written) {
      if (same_file(file->value, path)) {
        throw InputError(fmt::format("{} and {} would both go to {}", name, option, path));
      }
    }
    if (to.is_store && lies_in(file->value, to.path)) {
      throw InputError(fmt::format("{} cannot go inside the store {}", option, to.path));
    }
    written.push_back(*file);
  }
}

Destination read_destination(const Arguments& arguments, const Sweep& sweep,
                             const Cluster& cluster) {
  Destination to{arguments.text("--output").value_or("-")};
  to.is_store = support::extension_of(to.path) == ".zarr";
  refuse_clashes(arguments, sweep.model(), to);
  refuse_other_formats(to.path);
  for (const char* option : {"--resume", "--shard", "--keep-trajectories"}) {
    if (!to.is_store && arguments.find(option) != nullptr) {
      throw InputError(fmt::format("{} needs a Zarr store; add -o NAME.zarr", option));
    }
  }
  to.zarr = {.resume = arguments.find("--resume") != nullptr,
             .keep_trajectories = arguments.find("--keep-trajectories") != nullptr,
             .shard = arguments.get("--shard", parse_shard).value_or(Shard()),
             .cluster = cluster};
  to.has_trajectories = arguments.find("--aggregate") == nullptr || to.zarr.keep_trajectories;
  if (cluster.size() > 1 && !to.is_store && to.has_trajectories) {
    throw InputError("MPI ranks cannot share one CSV file; add -o NAME.zarr, or --aggregate");
  }
  if (!to.has_trajectories && arguments.find("--plot") != nullptr &&
      sweep.description().save_times.size() < 2) {
    throw InputError("--plot draws aggregates against time; add --save with two or more times");
  }
  return to;
}

// Knows how much of the sweep is safely in the file, and shows it to the picture, if there is one.
class CountingCsvSink : public CsvSink {
 public:
  CountingCsvSink(OutputFile& file, Picture* picture) : CsvSink(file), picture_(picture) {}

  void begin(const Result& layout, std::uint64_t trajectories) override {
    if (picture_ != nullptr) picture_->begin(layout, trajectories);
    CsvSink::begin(layout, trajectories);
  }
  void write(const Result& chunk, std::string_view bytes) override {
    // A write that fails may leave half a row, and then nothing is worth keeping.
    written_ = 0;
    CsvSink::write(chunk, bytes);
    written_ = chunk.first_trajectory + chunk.size();
    if (picture_ != nullptr) picture_->write(chunk, {});
  }
  std::uint64_t written() const { return written_; }

 private:
  Picture* picture_;
  std::uint64_t written_ = 0;
};

Report solve_to_csv(const Sweep& sweep, const Options& options, OutputFile& file,
                    Picture* picture) {
  CountingCsvSink csv(file, picture);
  try {
    return solve(sweep, options, csv);
  } catch (const Error& error) {
    if (*options.cancel || csv.written() == 0) throw;
    const fs::path kept = file.commit_as_partial();
    throw Error(fmt::format(
        "{}\nthe first {} of {} trajectories had finished, and {}", error.what(), csv.written(),
        sweep.size(),
        kept.empty() ? "were written"
                     : fmt::format("are kept in {}; the output file is unchanged", kept.string())));
  }
}

Report solve_to_store(const Sweep& sweep, const Options& options, Destination to,
                      Picture* picture) {
  if (to.has_trajectories) to.zarr.reader = picture;
  try {
    return solve_to_zarr(sweep, options, to.path, to.zarr);
  } catch (const InputError&) {
    throw;
  } catch (const UnavailableError&) {
    throw;
  } catch (const Error& error) {
    const std::string hint = fmt::format("{} is unfinished; --resume goes on with it", to.path);
    if (!fs::exists(to.path) || fs::exists(fs::path(to.path) / ".zmetadata")) throw;
    if (!*options.cancel) throw Error(fmt::format("{}\n{}", error.what(), hint));
    if (to.zarr.cluster.rank() == 0) print_labelled("note", hint);
    throw;
  }
}

// The results are in place when it returns.
Report solve_to(const Destination& to, const Sweep& sweep, Options options, Picture* picture) {
  const bool is_first = to.zarr.cluster.rank() == 0;
  std::optional<OutputFile> file;
  if (!to.is_store && is_first) remove_on_interrupt(file.emplace(to.path).temporary_path());

  ProgressBar bar;
  // Rows on the terminal show progress themselves, and a bar would tear them.
  const bool shows_rows = file && file->is_terminal() && to.has_trajectories;
  if (is_first && isatty(STDERR_FILENO) != 0 && !shows_rows) {
    options.on_progress = [&](std::uint64_t done, std::uint64_t total) { bar.update(done, total); };
  }
  if (to.is_store) return solve_to_store(sweep, options, to, picture);

  Report report = to.has_trajectories ? solve_to_csv(sweep, options, *file, picture)
                                      : solve_aggregates(sweep, options, to.zarr.cluster);
  if (*options.cancel) throw Cancelled();
  if (!file) return report;
  if (report.aggregates) file->write(to_csv(*report.aggregates));
  file->commit();
  return report;
}

ExitStatus run_sweep(const Arguments& arguments) {
  const Cluster cluster = Cluster::from_launcher();
  const bool is_first = cluster.rank() == 0;
  const std::string model_path = *arguments.text("MODEL");
  const Model model = is_first ? load_model(model_path) : Model::from_file(model_path);
  Sweep sweep = read_sweep(arguments, model);
  if (const Argument* statistics = arguments.find("--aggregate")) {
    statistics->read([&](std::string_view text) { sweep.aggregate(support::split(text, ',')); });
  }
  Options options = read_options(arguments, model);
  options.check = is_first ? arguments.get("--check", parse_count) : 0;
  const Destination to = read_destination(arguments, sweep, cluster);

  options.cancel = &catch_interrupts();
  std::optional<OutputFile> stats;
  if (const auto path = arguments.text("--stats"); path && is_first) {
    remove_on_interrupt(stats.emplace(*path).temporary_path());
  }
  std::optional<Picture> picture;
  if (const auto path = arguments.text("--plot"); path && is_first) picture.emplace(sweep, *path);

  // The results come first: trouble with the statistics or the picture must not cost the user
  // those.
  const Report report = solve_to(to, sweep, options, picture ? &*picture : nullptr);
  cluster.leave();
  if (!is_first) return kSuccess;
  print_message(report.trajectories > 0 ? summary_text(report) : "this shard had nothing to do\n");
  if (report.check && !report.check->warning.empty())
    print_labelled("warning", report.check->warning + "; " + report.check->advice);
  if (!report.is_complete) {
    print_labelled("note",
                   fmt::format("{} waits for other shards; the last one finishes it", to.path));
  }
  if (stats) {
    stats->write(run::stats_json(report, model));
    stats->commit();
  }
  if (picture && report.is_complete) {
    to.has_trajectories ? picture->draw() : picture->draw(*report.aggregates);
  }
  return report.failed > 0 ? kSomeFailed : kSuccess;
}

}  // namespace

Command run_command() {
  const OptionGroup output{
      "What to write",
      {{.name = "--output",
        .value = "PATH",
        .help = "FILE.csv or FOLDER.zarr; CSV on standard output by default",
        .short_name = "-o"},
       {"--aggregate", "mean,q05,...",
        "Statistics across trajectories, in place of them:\nmean, std, min, max, median or a "
        "quantile"},
       {"--keep-trajectories", "", "In Zarr, store them beside the aggregates"},
       {"--resume", "", "Compute only what the Zarr store lacks"},
       {"--shard", "I/N", "Solve part I (from 0) of N into a shared Zarr store"},
       {"--plot", "FILE", "A .png or .svg picture of the kind that fits"},
       {"--check", "N",
        "Solve N trajectories again, tightly, and compare;\na few by default, and 0 for none"},
       {"--stats", "FILE.json", "Settings, counts and times of the run"}}};
  return {"run",
          "Solve a sweep, and write its results as CSV or Zarr",
          {sweep_group(), solver_group(), output},
          kRunExamples,
          run_sweep};
}

}  // namespace stiffsweep::cli
