#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <memory>
#include <vector>

#include "host/backends/engine.hpp"
#include "host/sweep/check/self_check.hpp"
#include "host/sweep/description.hpp"
#include "host/sweep/stiffness.hpp"
#include "host/sweep/totals.hpp"
#include "stiffsweep/sink.hpp"
#include "stiffsweep/sweep.hpp"

namespace stiffsweep::sweep {

// The trajectories from `first` up to, but without, `end`.
struct Stretch {
  std::uint64_t first = 0;
  std::uint64_t end = 0;

  std::uint64_t size() const { return end - first; }
};

// Joins it to the last one if they touch.
void append(std::vector<Stretch>& stretches, Stretch next);

// The part of a sweep that one process solves.
struct Work {
  std::vector<Stretch> stretches;  // in rising order
  // Without them, a chunk may reach the sink with its inputs and outcomes alone.
  bool needs_values = true;
  // May move the end of a chunk back, but not to its start.
  std::function<std::uint64_t(Stretch chunk)> end_of_chunk{};
};

// A sweep that has been checked and compiled, ready to solve any parts of it.
class Runner {
 public:
  // The sweep must outlive it. Bad input throws InputError before anything is compiled.
  Runner(const Sweep& sweep, Options options);

  const Description& description() const { return description_; }
  const backends::Problem& problem() const { return problem_; }
  const Result& layout() const { return layout_; }
  backends::EngineInfo engine() const { return engine_->info(); }
  Totals empty_totals() const { return empty_totals_; }

  // Adds each chunk to the totals just before it calls the sink's write(). It leaves the sink's
  // begin() and finish() to the caller.
  void run(const Work& work, Sink& sink, Totals& totals);
  // This checks the sweep, so call it once.
  Report report(const Totals& totals) const;

 private:
  const Description& description_;
  Options options_;
  backends::Problem problem_;
  Result layout_;
  Totals empty_totals_;
  std::unique_ptr<SelfCheck> check_;  // unless it is turned off
  std::unique_ptr<backends::Engine> engine_;
  StiffnessWatch stiffness_;
  int threads_used_ = 1;
  std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
};

// Takes chunks, and does nothing with them.
class NullSink : public Sink {
 public:
  void write(const Result& /*chunk*/, std::string_view /*bytes*/) override {}
};

// A result with the names and save times, and no trajectories.
Result make_layout(const backends::Problem& problem);

// From [input][trajectory], as make_inputs() writes them, into the result.
void set_inputs(Result& result, const std::vector<double>& by_input, std::size_t count);

}  // namespace stiffsweep::sweep
