#include "stiffsweep/solve.hpp"

#include <algorithm>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <mutex>
#include <utility>

#include "host/backends/engine.hpp"
#include "host/sweep/blocks.hpp"
#include "host/sweep/chunk_policy.hpp"
#include "host/sweep/description.hpp"
#include "host/sweep/lookup.hpp"
#include "host/sweep/pipeline.hpp"
#include "host/sweep/problem.hpp"
#include "host/sweep/runner.hpp"
#include "host/sweep/stiffness.hpp"
#include "stiffsweep/error.hpp"

namespace stiffsweep {
namespace {

using Clock = std::chrono::steady_clock;

const std::atomic<bool> kNeverCancelled{false};

double seconds_since(Clock::time_point start) {
  return std::chrono::duration<double>(Clock::now() - start).count();
}

Report start_report(const backends::Problem& problem, const backends::EngineInfo& engine) {
  Report report;
  const bool can_switch = engine.backend != Backend::kReference;
  report.method = (can_switch ? *problem.method : without_switching(*problem.method)).info;
  report.precision = problem.precision;
  report.t_start = problem.t_start;
  report.t_end = problem.t_end;
  report.rtol = problem.rtol;
  report.atol = sweep::nominal_atol(problem);
  report.dt = problem.dt;
  report.max_steps = problem.max_steps;
  report.backend = engine.backend;
  report.backend_description = engine.description;
  report.compile_seconds = engine.compile_seconds;
  report.lane_occupancy = engine.lane_occupancy;
  return report;
}

// Lets no more threads into an engine than it asks for; the others format output meanwhile.
// std::counting_semaphore would do, but can lose a wake-up in the libstdc++ of GCC 12.
class Gate {
 public:
  explicit Gate(int places) : free_(places) {}

  void lock() {
    std::unique_lock guard(mutex_);
    freed_.wait(guard, [this] { return free_ > 0; });
    --free_;
  }

  void unlock() {
    const std::lock_guard guard(mutex_);
    ++free_;
    freed_.notify_one();
  }

 private:
  std::mutex mutex_;
  std::condition_variable freed_;
  int free_;
};

// One chunk in each of its forms. The buffers serve one chunk after another.
struct Slot {
  Result result;
  backends::Chunk chunk{};
  std::string encoded{};
  // The engine's, kept until the chunks before this one have reached the sink.
  std::exception_ptr failure{};

  // Returns the seconds taken.
  double solve(backends::Engine& engine, Gate& gate, const std::atomic<bool>& cancel) {
    chunk.values = std::move(result.values);
    chunk.outcomes = std::move(result.outcomes);
    const std::lock_guard place(gate);
    const auto start = Clock::now();
    engine.solve(chunk, cancel);
    result.values = std::move(chunk.values);
    result.outcomes = std::move(chunk.outcomes);
    if (chunk.reductions.empty()) split_summaries();
    return seconds_since(start);
  }

  // An engine puts each trajectory's summaries after its rows.
  void split_summaries() {
    const std::size_t width = result.summary_names.size();
    if (width == 0) return;
    const std::size_t kept = result.rows() * result.output_names.size();
    result.summaries.resize(chunk.count * width);
    for (std::size_t i = 0; i < chunk.count; ++i) {
      const double* from = result.values.data() + i * (kept + width);
      std::copy_n(from + kept, width, result.summaries.data() + i * width);
      if (i > 0) std::copy(from, from + kept, result.values.data() + i * kept);
    }
    result.values.resize(chunk.count * kept);
  }
};

std::size_t bytes_per_trajectory(const backends::Problem& problem, bool with_values) {
  const std::size_t numbers =
      2 * problem.varied_inputs.size() + (with_values ? problem.raw_values_per_trajectory() : 0);
  return numbers * sizeof(double) + sizeof(Outcome);
}

const std::atomic<bool>& cancel_flag(const Options& options) {
  return options.cancel != nullptr ? *options.cancel : kNeverCancelled;
}

// Cuts the work into chunks.
class Dealer {
 public:
  explicit Dealer(const sweep::Work& work) : work_(work), stretch_(work.stretches.begin()) {}

  bool is_done() const { return stretch_ == work_.stretches.end(); }

  sweep::Stretch next(std::uint64_t most) {
    const std::uint64_t first = std::max(dealt_, stretch_->first);
    dealt_ = std::min(first + most, stretch_->end);
    if (work_.end_of_chunk) dealt_ = work_.end_of_chunk({first, dealt_});
    if (dealt_ == stretch_->end) ++stretch_;
    return {first, dealt_};
  }

 private:
  const sweep::Work& work_;
  std::vector<sweep::Stretch>::const_iterator stretch_;
  std::uint64_t dealt_ = 0;
};

}  // namespace

namespace sweep {

void append(std::vector<Stretch>& stretches, Stretch next) {
  if (!stretches.empty() && stretches.back().end == next.first) {
    stretches.back().end = next.end;
  } else {
    stretches.push_back(next);
  }
}

Result make_layout(const backends::Problem& problem) {
  Result layout;
  for (const int input : problem.varied_inputs) {
    layout.input_names.push_back(sweep::input_name(*problem.system, input));
  }
  for (const int output : problem.outputs) {
    layout.output_names.push_back(sweep::output_name(*problem.system, output));
  }
  for (const codegen::Summary& summary : problem.summaries) {
    layout.summary_names.push_back(sweep::summary_name(*problem.system, summary));
  }
  layout.save_times = problem.save_times;
  layout.precision = problem.precision;
  return layout;
}

void set_inputs(Result& result, const std::vector<double>& by_input, std::size_t count) {
  const std::size_t width = result.input_names.size();
  result.inputs.resize(by_input.size());
  for (std::size_t column = 0; column < width; ++column) {
    for (std::size_t i = 0; i < count; ++i) {
      result.inputs[i * width + column] = by_input[column * count + i];
    }
  }
}

Runner::Runner(const Sweep& sweep, Options options)
    : description_(sweep.description()),
      options_(std::move(options)),
      problem_(make_problem(description_, options_)),
      layout_(make_layout(problem_)),
      empty_totals_(Aggregator(layout_, description_.statistics)),
      check_(options_.check == 0U ? nullptr
                                  : std::make_unique<SelfCheck>(description_, problem_, options_)),
      engine_(backends::make_engine(problem_, options_)),
      stiffness_(problem_) {
  if (check_) check_->end_head_start();
}

void Runner::run(const Work& work, Sink& sink, Totals& totals) {
  std::uint64_t total = 0;
  for (const Stretch& stretch : work.stretches) total += stretch.size();
  if (total == 0) return;
  const std::atomic<bool>& cancel = cancel_flag(options_);
  const backends::EngineInfo info = engine_->info();
  Aggregator& aggregator = totals.aggregator();
  const bool reduces = !work.needs_values && aggregator.is_active() &&
                       info.backend == Backend::kCuda && problem_.rest_time == 0;

  const int threads =
      options_.threads > 0 ? options_.threads : std::max(available_threads(), info.concurrency);
  const int solvers = info.concurrency > 0 ? std::min(info.concurrency, threads) : threads;
  const ChunkPolicy policy({.trajectories = total,
                            .bytes_per_trajectory = bytes_per_trajectory(problem_, !reduces) +
                                                    sink.encoded_size(layout_),
                            .lanes = info.lanes,
                            .threads = threads,
                            .solvers = solvers,
                            .fixed_size = options_.chunk_size});
  threads_used_ = static_cast<int>(std::min<std::size_t>(threads, policy.in_flight()));

  Slot blank{layout_};
  if (reduces) blank.chunk.reduce_to_buckets = aggregator.buckets();
  std::vector<Slot> slots(policy.in_flight(), blank);
  Gate gate(solvers);
  Dealer dealer(work);
  std::uint64_t claimed = 0;
  std::uint64_t done = 0;
  std::atomic<double> seconds_per_trajectory{0};
  std::atomic<bool> has_failed{false};

  Stages stages;
  stages.claim = [&](std::size_t index) {
    if (dealer.is_done() || has_failed) return false;
    if (cancel) throw Cancelled();
    const Stretch next = dealer.next(policy.next_size(seconds_per_trajectory, total - claimed));
    claimed += next.size();
    slots[index].result.first_trajectory = next.first;
    slots[index].chunk.count = next.size();
    return true;
  };
  stages.process = [&](std::size_t index) {
    Slot& slot = slots[index];
    const std::size_t count = slot.chunk.count;
    make_inputs(description_, slot.result.first_trajectory, count, slot.chunk.inputs);
    try {
      seconds_per_trajectory = slot.solve(*engine_, gate, cancel) / static_cast<double>(count);
    } catch (...) {
      if (cancel) throw;
      slot.failure = std::current_exception();
      has_failed = true;
      return;
    }
    set_inputs(slot.result, slot.chunk.inputs, count);
    slot.encoded.clear();
    sink.encode(slot.result, slot.encoded);
  };
  stages.drain = [&](std::size_t index) {
    const auto& [result, chunk, encoded, failure] = slots[index];
    if (failure) std::rethrow_exception(failure);
    totals.add_outcomes(result);
    for (const backends::Reduction& reduction : chunk.reductions) aggregator.add(reduction);
    if (chunk.reductions.empty() && aggregator.is_active())
      aggregator.add(result, threads_used_ > 1);
    stiffness_.observe(result.first_trajectory, chunk.inputs, result.values, result.outcomes);
    if (check_) check_->observe(result);
    sink.write(result, encoded);
    done += result.size();
    if (options_.on_progress) options_.on_progress(done, total);
  };
  if (options_.on_progress) options_.on_progress(0, total);
  run_pipeline(stages, slots.size(), threads_used_);
}

Report Runner::report(const Totals& totals) const {
  Report report = start_report(problem_, engine_->info());
  report.input_names = layout_.input_names;
  report.threads = threads_used_;
  totals.fill_in(report);
  report.solve_seconds = seconds_since(start_);
  report.stiffness = stiffness_.diagnose(cancel_flag(options_));
  if (problem_.rest_time > 0) {
    report.without_rest = 0;
    for (const auto& [status, count] : report.status_counts) {
      if (status != Status::kSteady && status != Status::kStopped) *report.without_rest += count;
    }
  }
  const bool is_due = options_.check || report.solve_seconds > options_.check_after_seconds;
  if (check_ && is_due && report.trajectories > 0)
    report.check = check_->finish(*engine_, report.solve_seconds);
  return report;
}

}  // namespace sweep

Report solve(const Sweep& sweep, const Options& options, Sink& sink) {
  sweep::Runner runner(sweep, options);
  sweep::Totals totals = runner.empty_totals();
  sink.begin(runner.layout(), sweep.size());
  runner.run({{{0, sweep.size()}}}, sink, totals);
  sink.finish();
  return runner.report(totals);
}

Result solve(const Sweep& sweep, const Options& options) {
  MemorySink sink;
  Options heard = options;
  if (!options.on_notice) heard.check = 0;
  const std::optional<Check> check = solve(sweep, heard, sink).check;
  if (check && !check->warning.empty()) options.on_notice(check->warning + "; " + check->advice);
  return std::move(sink.result());
}

Report solve_aggregates(const Sweep& sweep, const Options& options, const Cluster& cluster) {
  if (sweep.description().statistics.empty()) throw InputError("the sweep asks for no aggregates");
  sweep::Runner runner(sweep, cluster.share(options));
  const sweep::Blocks blocks(sweep.description(), 1);
  sweep::Work work{.stretches = {}, .needs_values = false};
  for (std::uint64_t block = cluster.rank(); block < blocks.count(); block += cluster.size()) {
    sweep::append(work.stretches, blocks.stretch(block));
  }
  sweep::Totals totals = runner.empty_totals();
  sweep::NullSink sink;
  runner.run(work, sink, totals);
  cluster.gather(cluster.rank() > 0 ? totals.save() : "",
                 [&](std::string_view saved) { totals.add_saved(saved); });
  Report report = runner.report(totals);
  report.is_complete = cluster.rank() == 0;
  return report;
}

}  // namespace stiffsweep
