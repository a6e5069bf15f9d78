#include "host/study/comparison.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <chrono>
#include <ctime>
#include <future>
#include <limits>

#include "host/study/representatives.hpp"
#include "host/study/stiffness.hpp"
#include "host/sweep/problem.hpp"
#include "stiffsweep/error.hpp"

namespace stiffsweep::study {
namespace {

using backends::Chunk;

constexpr std::size_t kComparedCount = 32;
constexpr const char* kTightMethod = "radau5";
constexpr double kTightRtol = 1e-12;
constexpr double kLargestTightAtolPerRtol = 1e-6;
constexpr std::int64_t kDefaultMaxSteps = 100'000;
constexpr std::chrono::seconds kTimeLimit{10};
constexpr double kTimingSeconds = 0.03;
// Lanes idle while the last trajectories finish, so each gets several.
constexpr std::size_t kTrajectoriesPerLane = 4;
constexpr std::size_t kMostTimedValues = 32'000'000;

// The thread's own time leaves out the machine's other work, but would leave out a GPU's too.
double timed_solve(backends::Engine& engine, Chunk& chunk, const std::atomic<bool>& cancel) {
  const bool is_on_gpu = engine.info().backend == Backend::kCuda;
  const auto now = [is_on_gpu] {
    timespec time{};
    clock_gettime(is_on_gpu ? CLOCK_MONOTONIC : CLOCK_THREAD_CPUTIME_ID, &time);
    return std::chrono::seconds(time.tv_sec) + std::chrono::nanoseconds(time.tv_nsec);
  };
  const auto start = now();
  engine.solve(chunk, cancel);
  return std::chrono::duration<double>(now() - start).count();
}

std::optional<double> timed_solve_within_limit(backends::Engine& engine, Chunk& chunk) {
  std::atomic<bool> cancel{false};
  auto seconds = std::async(std::launch::async, [&] { return timed_solve(engine, chunk, cancel); });
  cancel = seconds.wait_for(kTimeLimit) == std::future_status::timeout;
  try {
    return seconds.get();
  } catch (const Cancelled&) {
    return std::nullopt;
  }
}

// Whole copies of the sample, enough to keep the lanes busy.
std::vector<std::uint64_t> repeated(const std::vector<std::uint64_t>& sample, std::size_t lanes,
                                    std::size_t values_per_trajectory) {
  const std::size_t wanted =
      std::min(kTrajectoriesPerLane * lanes, kMostTimedValues / values_per_trajectory);
  std::vector<std::uint64_t> copies = sample;
  while (lanes > 1 && copies.size() < wanted) {
    copies.insert(copies.end(), sample.begin(), sample.end());
  }
  return copies;
}

}  // namespace

Comparison::Comparison(Sweep sweep, const Options& options)
    : sweep_(std::move(sweep)),
      scales_(sweep::make_problem(sweep_.description(), options)),
      sample_(representatives(sweep_.description(), kComparedCount)),
      meter_(scales_, chunk_of(sweep_.description(), sample_)) {
  const Chunk rough = solve_tightly(options, 10 * kTightRtol);
  exact_ = solve_tightly(options, kTightRtol);
  resolution_ = std::numeric_limits<double>::epsilon();
  std::vector<std::uint64_t> solved;
  for (std::size_t i = 0; i < sample_.size(); ++i) {
    if (is_failure(exact_.outcomes[i].status)) continue;
    solved.push_back(sample_[i]);
    resolution_ = std::max(resolution_, meter_.error(rough, exact_, i));
  }
  if (solved.empty()) {
    throw Error(fmt::format(
        "there is nothing to compare with: the tight solve by {} ended with {} at t={}; check the "
        "inputs, or shorten the span",
        kTightMethod, to_string(exact_.outcomes[0].status), exact_.outcomes[0].t_end));
  }
  dropped_ = sample_.size() - solved.size();
  sample_ = std::move(solved);
  if (dropped_ == 0) return;
  exact_ = solve_tightly(options, kTightRtol);
  meter_ = ErrorMeter(scales_, chunk_of(sweep_.description(), sample_));
}

Chunk Comparison::solve_tightly(Options options, double rtol) {
  options.method = kTightMethod;
  options.precision = Precision::kFloat64;
  backends::Problem problem = sweep::make_problem(sweep_.description(), options);
  problem.max_steps = std::max(problem.max_steps, 10 * kDefaultMaxSteps);
  problem.rtol = rtol;
  for (std::size_t i = 0; i < problem.atol.size(); ++i) {
    problem.atol[i] = rtol * std::min(scales_.atol[i] / scales_.rtol, kLargestTightAtolPerRtol);
  }
  Chunk chunk = chunk_of(sweep_.description(), sample_);
  const auto engine = backends::make_engine(problem, options);
  engine->solve(chunk, backends::kNeverCancelled);
  backend_ = engine->info().backend;
  return chunk;
}

double Comparison::largest_error(const Chunk& chunk) const {
  double largest = 0;
  for (std::size_t i = 0; i < size(); ++i) {
    largest = std::max(largest, meter_.error(chunk, exact_, i));
  }
  return largest;
}

Measurement Comparison::measure(Options options) const {
  const bool has_time_limit = !options.max_steps;
  if (!options.max_steps && !options.dt) options.max_steps = kDefaultMaxSteps;
  const backends::Problem problem = sweep::make_problem(sweep_.description(), options);
  std::unique_ptr<backends::Engine> engine;
  try {
    engine = backends::make_engine(problem, options);
  } catch (const InputError& unsuitable_method) {
    return {.failure = unsuitable_method.what(), .ran_out = true};
  }
  Chunk chunk = chunk_of(sweep_.description(),
                         repeated(sample_, engine->info().lanes, problem.values_per_trajectory()));
  const std::optional<double> first_seconds =
      has_time_limit ? timed_solve_within_limit(*engine, chunk)
                     : timed_solve(*engine, chunk, backends::kNeverCancelled);
  if (!first_seconds) {
    return {.failure = fmt::format("not finished in {} s", kTimeLimit.count()), .ran_out = true};
  }

  Measurement result;
  StiffnessWatch watch(problem);
  watch.observe(0, chunk.inputs, chunk.values, chunk.outcomes);
  result.stiffness = watch.diagnose(backends::kNeverCancelled);
  if (result.stiffness)
    result.stiffness->trajectory = sample_[result.stiffness->trajectory % size()];

  std::map<Status, std::size_t> failures;
  const auto count = static_cast<double>(size());
  for (std::size_t i = 0; i < size(); ++i) {
    const Outcome& outcome = chunk.outcomes[i];
    if (is_failure(outcome.status)) ++failures[outcome.status];
    result.steps += static_cast<double>(outcome.accepted_steps + outcome.rejected_steps) / count;
    result.evaluations += static_cast<double>(outcome.evaluations) / count;
  }
  for (const auto& [status, times] : failures) {
    result.failure += fmt::format("{}{} in {} of {}", result.failure.empty() ? "" : ", ",
                                  to_string(status), times, size());
  }
  result.ran_out = failures.contains(Status::kMaxSteps);
  if (!failures.empty()) return result;

  result.error = largest_error(chunk);
  double best = *first_seconds;
  for (double total = best; total < kTimingSeconds;) {
    const double seconds = timed_solve(*engine, chunk, backends::kNeverCancelled);
    best = std::min(best, seconds);
    total += seconds;
  }
  result.seconds = best / static_cast<double>(chunk.count);
  return result;
}

}  // namespace stiffsweep::study
