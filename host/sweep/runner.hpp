#pragma once

#include <functional>
#include <vector>

#include "host/sweep/problem.hpp"
#include "host/sweep/stretch.hpp"
#include "host/sweep/totals.hpp"
#include "stiffsweep/sink.hpp"

namespace stiffsweep::sweep {

// The part of a sweep that one process solves.
struct Work {
  std::vector<Stretch> stretches;  // in rising order
  // Without them, a chunk may reach the sink with nothing true but its place and size.
  bool needs_values = true;
  // Whether, after a chunk has failed, the sink still gets all those that have not, and its
  // finish().
  bool allows_gaps = false;
  // Sees each chunk before the sink does, with its inputs as [input][trajectory]. Of a chunk that
  // a device has tallied, it sees only the trajectories with the fewest and the most steps.
  std::function<void(const Result&, const std::vector<double>& inputs)> observe{};
};

// Cuts the work into chunks and solves them in parallel. It adds each to the totals just before it
// calls the sink's write(), and leaves begin() and finish() to the caller. Returns how many threads
// it used.
int solve_chunks(const ResolvedSweep& sweep, backends::Engine& engine, const Options& options,
                 const Work& work, Sink& sink, Totals& totals);

// From [input][trajectory], as make_inputs() writes them, into the result.
void set_inputs(Result& result, const std::vector<double>& by_input, std::size_t count);

}  // namespace stiffsweep::sweep
