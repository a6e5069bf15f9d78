// Sweeps, options and results in stiffsweep._core.
#include <nanobind/ndarray.h>
#include <nanobind/stl/filesystem.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/vector.h>

#include <memory>
#include <mutex>

#include "bindings.hpp"
#include "stiffsweep/stiffsweep.hpp"

namespace stiffsweep::python {
namespace {

namespace nb = nanobind;
using Path = std::filesystem::path;
using Names = std::vector<std::string>;
using Numbers = nb::ndarray<const double, nb::c_contig, nb::device::cpu>;
using WithoutGil = nb::call_guard<nb::gil_scoped_release>;

std::vector<double> to_vector(const Numbers& numbers) {
  return {numbers.data(), numbers.data() + numbers.size()};
}

// A vector that lives for as long as any NumPy array looks at it.
template <class Item>
class Buffer {
 public:
  explicit Buffer(std::vector<Item>&& items) : count_(items.size()) {
    auto held = std::make_unique<std::vector<Item>>(std::move(items));
    if (held->empty()) held->resize(1);  // NumPy needs an address even for no items
    owner_ = nb::capsule(
        held.get(), [](void* vector) noexcept { delete static_cast<std::vector<Item>*>(vector); });
    first_ = held.release()->data();
  }

  Item& first() const { return *first_; }
  nb::object whole() const { return field(first()); }

  // One member of every item, given that of the first.
  template <class Field>
  nb::object field(Field& of_first) const {
    constexpr std::int64_t kItemBytes = sizeof(Item);
    constexpr std::int64_t kFieldBytes = sizeof(Field);
    static_assert(kItemBytes % kFieldBytes == 0);
    return nb::cast(
        nb::ndarray<nb::numpy, Field>(&of_first, {count_}, owner_, {kItemBytes / kFieldBytes}));
  }

 private:
  std::size_t count_;
  Item* first_ = nullptr;
  nb::capsule owner_;
};

nb::object to_array(std::vector<double>&& values) { return Buffer(std::move(values)).whole(); }

nb::dict to_dict(Result&& result) {
  nb::dict out;
  out["input_names"] = result.input_names;
  out["output_names"] = result.output_names;
  out["summary_names"] = result.summary_names;
  out["save_times"] = to_array(std::move(result.save_times));
  out["inputs"] = to_array(std::move(result.inputs));
  out["values"] = to_array(std::move(result.values));
  out["summaries"] = to_array(std::move(result.summaries));
  const Buffer outcomes(std::move(result.outcomes));
  Outcome& first = outcomes.first();
  out["status"] = outcomes.field(reinterpret_cast<std::uint8_t&>(first.status));
  out["t_end"] = outcomes.field(first.t_end);
  out["accepted_steps"] = outcomes.field(first.accepted_steps);
  out["rejected_steps"] = outcomes.field(first.rejected_steps);
  return out;
}

nb::dict to_dict(Aggregates&& aggregates) {
  std::vector<double> statistics;
  std::vector<double> errors;
  std::vector<std::int64_t> counts;
  for (const Aggregates::Cell& cell : aggregates.cells) {
    statistics.insert(statistics.end(), cell.statistics.begin(), cell.statistics.end());
    errors.push_back(cell.quantile_error);
    counts.push_back(static_cast<std::int64_t>(cell.count));
  }
  nb::dict out;
  out["statistic_names"] = aggregates.statistic_names;
  out["output_names"] = aggregates.output_names;
  out["summary_names"] = aggregates.summary_names;
  out["save_times"] = to_array(std::move(aggregates.save_times));
  out["statistics"] = to_array(std::move(statistics));
  out["count"] = Buffer(std::move(counts)).whole();
  if (aggregates.has_quantiles) out["quantile_error"] = to_array(std::move(errors));
  return out;
}

// The fields of the Python class Check.
nb::dict to_dict(const Check& check) {
  nb::dict out;
  out["checked"] = check.checked;
  out["inconclusive"] = check.inconclusive;
  out["ran_out_of_time"] = check.ran_out_of_time;
  out["sensitive"] = check.is_sensitive;
  out["seconds"] = check.seconds;
  if (!check.warning.empty()) out["warning"] = check.warning;
  if (!check.worst) return out;
  out["largest_error"] = check.largest_error;
  out["trajectory"] = check.worst->trajectory;
  out["output"] = check.worst->output;
  out["t"] = check.worst->time;
  out["value"] = check.worst->value;
  out["expected"] = check.worst->expected;
  return out;
}

// The fields of the Python class Stats.
nb::dict stats_of(const Report& report) {
  nb::dict counts;
  for (const auto& [status, count] : report.status_counts) counts[to_string(status)] = count;
  nb::dict out;
  out["trajectories"] = report.trajectories;
  out["failed"] = report.failed;
  out["status_counts"] = counts;
  out["method"] = report.method.name;
  out["switched"] = report.switched;
  out["rtol"] = report.rtol;
  out["atol"] = report.atol;
  out["backend"] = nb::cast(report.backend).attr("name");
  out["backend_description"] = report.backend_description;
  out["threads"] = report.threads;
  out["lane_occupancy"] = report.lane_occupancy;
  out["accepted_steps"] = report.accepted_steps;
  out["rejected_steps"] = report.rejected_steps;
  out["evaluations"] = report.evaluations;
  out["compile_seconds"] = report.compile_seconds;
  out["solve_seconds"] = report.solve_seconds;
  out["resumed"] = report.resumed;
  out["complete"] = report.is_complete;
  out["without_rest"] = report.without_rest;
  return out;
}

// One solve. It runs without the GIL, while another thread may watch or cancel it.
class Job {
 public:
  Job(const Sweep& sweep, const Options& options) : sweep_(sweep), options_(options) {
    options_.cancel = &cancelled_;
    options_.on_progress = [this](std::uint64_t done, std::uint64_t total) {
      done_ = done;
      total_ = total;
    };
    options_.on_notice = [this](std::string_view notice) {
      const std::lock_guard guard(mutex_);
      notices_.emplace_back(notice);
    };
  }

  void to_memory(bool keeps_trajectories) {
    if (!keeps_trajectories) {
      report_ = solve_aggregates(sweep_, options_);
      return;
    }
    MemorySink sink;
    report_ = solve(sweep_, options_, sink);
    result_ = std::move(sink.result());
  }

  void to_csv(const Path& path, bool keeps_trajectories) {
    OutputFile file(path);
    CsvSink sink(file);
    report_ =
        keeps_trajectories ? solve(sweep_, options_, sink) : solve_aggregates(sweep_, options_);
    if (cancelled_) throw Cancelled();
    if (report_.aggregates) file.write(stiffsweep::to_csv(*report_.aggregates));
    file.commit();
  }

  void to_zarr(const Path& path, bool keeps_trajectories, bool resume, std::uint64_t shard,
               std::uint64_t shards) {
    report_ = solve_to_zarr(
        sweep_, options_, path,
        {.resume = resume, .keep_trajectories = keeps_trajectories, .shard = {shard, shards}});
  }

  void cancel() { cancelled_ = true; }
  nb::tuple progress() const { return nb::make_tuple(done_.load(), total_.load()); }

  Names take_notices() {
    const std::lock_guard guard(mutex_);
    return std::exchange(notices_, {});
  }

  // Call it once: the arrays are moved out.
  nb::dict take_results() {
    nb::list failures;
    for (const auto& [trajectory, inputs, outcome] : report_.first_failures)
      failures.append(nb::make_tuple(trajectory, inputs, to_string(outcome.status), outcome.t_end));
    nb::dict out;
    out["stats"] = stats_of(report_);
    out["input_names"] = report_.input_names;
    out["failures"] = failures;
    if (report_.stiffness) out["better_method"] = report_.stiffness->better_method;
    if (report_.check) {
      out["check"] = to_dict(*report_.check);
      out["check_advice"] = report_.check->advice;
    }
    if (report_.aggregates) out["aggregates"] = to_dict(std::move(*report_.aggregates));
    if (result_) out["trajectories"] = to_dict(std::move(*result_));
    return out;
  }

 private:
  Sweep sweep_;
  Options options_;
  std::atomic<bool> cancelled_{false};
  std::atomic<std::uint64_t> done_{0};
  std::atomic<std::uint64_t> total_{0};
  std::mutex mutex_;
  Names notices_;
  Report report_;
  std::optional<Result> result_;
};

void bind_sweep(nb::module_& module) {
  nb::enum_<Sampler>(module, "Sampler")
      .value("sobol", Sampler::kSobol)
      .value("lhs", Sampler::kLatinHypercube)
      .value("random", Sampler::kRandom);
  nb::class_<Distribution>(module, "Distribution")
      .def_static("uniform", &Distribution::uniform)
      .def_static("loguniform", &Distribution::log_uniform)
      .def_static("normal", &Distribution::normal)
      .def_static("lognormal", &Distribution::log_normal);
  nb::class_<SampledInput>(module, "SampledInput").def(nb::init<std::string, Distribution>());

  // These return the sweep itself, which Python holds already.
  constexpr auto kSelf = nb::rv_policy::none;
  nb::class_<Sweep>(module, "Sweep")
      .def(nb::init<Model>())
      .def("span", &Sweep::span, kSelf)
      .def("start_at", &Sweep::start_at, kSelf)
      .def("set", &Sweep::set, kSelf)
      .def("vary", [](Sweep& sweep, std::string_view name,
                      const Numbers& values) { sweep.vary(name, to_vector(values)); })
      .def("table", [](Sweep& sweep, const Names& names,
                       const Numbers& rows) { sweep.table(names, to_vector(rows)); })
      .def("table_from_file",
           [](Sweep& sweep, const Path& path) {
             Table table = Table::from_file(path, sweep.model());
             sweep.table(table.names, std::move(table.values));
             return table.names;
           })
      .def("sample", &Sweep::sample, kSelf)
      .def("save_at", [](Sweep& sweep, const Numbers& times) { sweep.save_at(to_vector(times)); })
      .def("select", &Sweep::select, kSelf)
      .def("summarize", &Sweep::summarize, kSelf)
      .def("discard", &Sweep::discard, kSelf)
      .def("until_steady", &Sweep::until_steady, kSelf)
      .def("aggregate", &Sweep::aggregate, kSelf)
      .def("size", &Sweep::size);
}

void bind_options(nb::module_& module) {
  nb::enum_<Backend>(module, "Backend")
      .value("auto", Backend::kAuto)
      .value("cpu", Backend::kCpu)
      .value("cuda", Backend::kCuda)
      .value("reference", Backend::kReference);
  nb::enum_<Mapping>(module, "Mapping")
      .value("auto", Mapping::kAuto)
      .value("thread", Mapping::kThread)
      .value("warp", Mapping::kWarp)
      .value("cublas", Mapping::kCublas);
  nb::enum_<Precision>(module, "Precision")
      .value("f64", Precision::kFloat64)
      .value("f32", Precision::kFloat32);
  nb::class_<Options>(module, "Options")
      .def(nb::init<>())
      .def_rw("method", &Options::method)
      .def_rw("rtol", &Options::rtol)
      .def_rw("atol", &Options::atol)
      .def_rw("atol_by_state", &Options::atol_by_state)
      .def_rw("dt", &Options::dt)
      .def_rw("max_dt", &Options::max_dt)
      .def_rw("check", &Options::check)
      .def_rw("check_after_seconds", &Options::check_after_seconds)
      .def_rw("max_steps", &Options::max_steps)
      .def_rw("backend", &Options::backend)
      .def_rw("mapping", &Options::mapping)
      .def_rw("devices", &Options::devices)
      .def_rw("precision", &Options::precision)
      .def_rw("threads", &Options::threads);
}

}  // namespace

void bind_solving(nb::module_& module) {
  bind_sweep(module);
  bind_options(module);
  nb::class_<Job>(module, "Job")
      .def(nb::init<const Sweep&, const Options&>())
      .def("to_memory", &Job::to_memory, WithoutGil())
      .def("to_csv", &Job::to_csv, WithoutGil())
      .def("to_zarr", &Job::to_zarr, WithoutGil())
      .def("cancel", &Job::cancel)
      .def("progress", &Job::progress)
      .def("take_notices", &Job::take_notices)
      .def("take_results", &Job::take_results);

  module.def("statuses", [] {
    nb::dict is_failure_by_name;
    for (int i = 0; i < kStatusCount; ++i)
      is_failure_by_name[to_string(static_cast<Status>(i))] = is_failure(static_cast<Status>(i));
    return is_failure_by_name;
  });
}

}  // namespace stiffsweep::python
