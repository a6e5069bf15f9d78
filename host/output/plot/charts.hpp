#pragma once

#include <memory>

#include "host/output/plot/plot.hpp"
#include "host/sweep/description.hpp"
#include "stiffsweep/aggregates.hpp"
#include "stiffsweep/result.hpp"

namespace stiffsweep::output {

// Gathers what one kind of picture shows, in bounded memory.
class Chart {
 public:
  virtual ~Chart() = default;
  virtual void add(const Result& chunk) = 0;
  virtual Plot plot() const = 0;
};

// Against time: each trajectory if there are few, and else their median with bands.
std::unique_ptr<Chart> make_time_chart(const Result& layout, std::uint64_t trajectories);
// The first output of the aggregates against time.
Plot plot_aggregates(const Aggregates& aggregates);

// The summaries, or else the last saved values, against inputs: a curve for one grid axis, a heat
// map for two, and else a scatter plot.
std::unique_ptr<Chart> make_input_chart(const sweep::Description& description,
                                        const Result& layout);

// 1 or 2 if the sweep is a grid that a curve or a map shows whole, and else 0.
int shown_grid_axes(const sweep::Description& description);

}  // namespace stiffsweep::output
