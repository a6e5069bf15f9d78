#include "stiffsweep/sweep.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "host/support/names.hpp"
#include "host/sweep/description.hpp"
#include "host/sweep/lookup.hpp"
#include "host/sweep/sampling.hpp"
#include "stiffsweep/error.hpp"

namespace stiffsweep {
namespace {

using sweep::Axis;
using sweep::Description;

bool is_varied(const Description& description, int input) {
  return std::ranges::any_of(description.axes, [input](const Axis& axis) {
    return std::ranges::count(axis.inputs, input) > 0;
  });
}

[[noreturn]] void refuse_input(const Description& description, int input, std::string_view why) {
  throw InputError(
      fmt::format("'{}' {}", sweep::input_name(*description.model.system(), input), why));
}

void add_axis(Description& description, Axis axis) {
  for (const int input : axis.inputs) {
    if (description.fixed[input]) refuse_input(description, input, "is both set and varied");
    if (is_varied(description, input) || std::ranges::count(axis.inputs, input) > 1) {
      refuse_input(description, input, "is varied twice");
    }
  }
  if (axis.size == 0) refuse_input(description, axis.inputs.front(), "is varied over no values");
  if (axis.size > Sweep::kMaxTrajectories / description.size) {
    throw InputError(
        fmt::format("the sweep would have {:.3g} trajectories; the limit is {:g}",
                    static_cast<double>(axis.size) * static_cast<double>(description.size),
                    static_cast<double>(Sweep::kMaxTrajectories)));
  }
  description.size *= axis.size;
  description.axes.push_back(std::move(axis));
}

// In the order of codegen::Measure.
std::vector<std::string> measure_names() {
  return {"min", "max", "tmin", "tmax", "mean", "integral", "final", "peaks", "period"};
}

codegen::Summary parse_summary(const model::System& system, std::string_view text) {
  text = support::trim(text);
  const std::size_t open = text.find('(');
  if (open == std::string_view::npos || !text.ends_with(')')) {
    throw InputError(fmt::format("a summary is written like max(x), not '{}'", text));
  }
  const std::size_t measure = support::choose(support::trim(text.substr(0, open)), measure_names());
  const std::string_view output = support::trim(text.substr(open + 1, text.size() - open - 2));
  return {static_cast<codegen::Measure>(measure), sweep::output_index(system, output)};
}

}  // namespace

Sweep::Sweep(Model model)
    : description_(std::make_shared<Description>(Description{.model = std::move(model)})) {
  const model::System& system = *description_->model.system();
  description_->t_start = system.t_start;
  description_->t_end = system.t_end;
  description_->fixed.resize(system.end_time_input() + 1);
  description_->outputs.resize(system.states.size() + system.aux.size());
  std::iota(description_->outputs.begin(), description_->outputs.end(), 0);
  if (system.user_view) description_->outputs = system.user_view->default_outputs;
}

Description& Sweep::edit() {
  if (description_.use_count() > 1) description_ = std::make_shared<Description>(*description_);
  return *description_;
}

Sweep& Sweep::span(double t_start, double t_end) {
  if (!std::isfinite(t_end - t_start)) {
    throw InputError(fmt::format("the span must be finite, not from {} to {}", t_start, t_end));
  }
  Description& description = edit();
  description.t_start = t_start;
  description.t_end = t_end;
  description.end_is_given = true;
  return *this;
}

Sweep& Sweep::start_at(double t_start) {
  const bool end_is_given = description_->end_is_given;
  span(t_start, description_->t_end).edit().end_is_given = end_is_given;
  return *this;
}

Sweep& Sweep::set(std::string_view name, double value) {
  const int input = sweep::input_index(*model().system(), name);
  if (is_varied(*description_, input)) refuse_input(*description_, input, "is both set and varied");
  if (input == model().system()->end_time_input()) return span(description_->t_start, value);
  edit().fixed[input] = value;
  return *this;
}

Sweep& Sweep::vary(std::string_view name, std::vector<double> values) {
  table({std::string(name)}, std::move(values));
  edit().axes.back().kind = Axis::Kind::kGrid;
  return *this;
}

Sweep& Sweep::vary(std::string_view name, const Range& values) {
  Axis axis;
  axis.inputs = {sweep::input_index(*model().system(), name)};
  axis.rules = {{values.text(), values.is_logarithmic()}};
  axis.size = values.size();
  axis.fill = [values](std::uint64_t first, std::size_t, std::span<double> to) {
    values.fill(first, to);
  };
  add_axis(edit(), std::move(axis));
  return *this;
}

Sweep& Sweep::table(const std::vector<std::string>& names, std::vector<double> rows) {
  const std::size_t width = names.size();
  if (width == 0) throw InputError("a table needs at least one column");
  if (rows.size() % width != 0) {
    throw InputError(
        fmt::format("{} values do not fill the rows of {} columns", rows.size(), width));
  }
  Axis axis;
  axis.kind = Axis::Kind::kTable;
  for (const auto& name : names) axis.inputs.push_back(sweep::input_index(*model().system(), name));
  axis.size = rows.size() / width;
  // Copies of the sweep share the values.
  axis.fill = [cells = std::make_shared<const std::vector<double>>(std::move(rows)), width](
                  std::uint64_t point, std::size_t column, std::span<double> to) {
    for (double& value : to) value = (*cells)[point++ * width + column];
  };
  add_axis(edit(), std::move(axis));
  return *this;
}

Sweep& Sweep::sample(std::uint64_t count, const std::vector<SampledInput>& inputs, Sampler sampler,
                     std::uint64_t seed) {
  if (inputs.empty()) throw InputError("a sample needs at least one input to draw");
  // Two would be drawn alike, and so not be independent.
  if (std::ranges::count(description_->axes, Axis::Kind::kSample, &Axis::kind) > 0) {
    throw InputError("the sweep has a sample already; draw all inputs in one");
  }
  Axis axis;
  axis.kind = Axis::Kind::kSample;
  for (const auto& [name, distribution] : inputs) {
    axis.inputs.push_back(sweep::input_index(*model().system(), name));
    axis.rules.push_back({distribution.text(), distribution.is_logarithmic()});
  }
  axis.size = count;
  axis.fill = [inputs, unit = sweep::UnitSample(sampler, count, inputs.size(), seed)](
                  std::uint64_t first, std::size_t column, std::span<double> to) {
    unit.fill(first, column, to);
    for (double& value : to) value = inputs[column].distribution.quantile(value);
  };
  add_axis(edit(), std::move(axis));
  edit().sampler = sampler;
  edit().seed = seed;
  return *this;
}

Sweep& Sweep::save_at(std::vector<double> times) {
  if (times.size() > kMaxSaveTimes) {
    throw InputError(
        fmt::format("{} save times are too many; the limit is {}", times.size(), kMaxSaveTimes));
  }
  edit().save_times = std::move(times);
  return *this;
}

Sweep& Sweep::select(const std::vector<std::string>& names) {
  if (names.empty()) throw InputError("select at least one state or aux value");
  std::vector<int> outputs;
  for (const std::string& name : names) {
    const int output = sweep::output_index(*model().system(), name);
    if (std::ranges::count(outputs, output) > 0) {
      throw InputError(fmt::format("'{}' is selected twice", name));
    }
    outputs.push_back(output);
  }
  edit().outputs = std::move(outputs);
  edit().outputs_are_given = true;
  return *this;
}

Sweep& Sweep::summarize(const std::vector<std::string>& summaries) {
  std::vector<codegen::Summary> parsed;
  for (const std::string& text : summaries) {
    const codegen::Summary summary = parse_summary(*model().system(), text);
    for (const codegen::Summary& earlier : parsed) {
      if (earlier.measure == summary.measure && earlier.output == summary.output) {
        throw InputError(fmt::format("'{}' is asked for twice", text));
      }
    }
    parsed.push_back(summary);
  }
  edit().summaries = std::move(parsed);
  return *this;
}

Sweep& Sweep::discard(double duration) {
  if (!(duration >= 0 && std::isfinite(duration))) {
    throw InputError(
        fmt::format("the time to discard must be finite and not negative, but is {}", duration));
  }
  edit().discard = duration;
  return *this;
}

Sweep& Sweep::until_steady() {
  edit().until_steady = true;
  return *this;
}

Sweep& Sweep::aggregate(const std::vector<std::string>& statistics) {
  std::vector<sweep::Statistic> parsed;
  for (const std::string& text : statistics) {
    sweep::Statistic statistic = sweep::Statistic::parse(text);
    if (std::ranges::count(parsed, statistic.name, &sweep::Statistic::name) > 0) {
      throw InputError(fmt::format("'{}' is asked for twice", text));
    }
    parsed.push_back(std::move(statistic));
  }
  edit().statistics = std::move(parsed);
  return *this;
}

const Model& Sweep::model() const { return description_->model; }

std::uint64_t Sweep::size() const { return description_->size; }

std::string sweep::summary_name(const model::System& system, const codegen::Summary& summary) {
  return fmt::format("{}({})", measure_names()[static_cast<int>(summary.measure)],
                     output_name(system, summary.output));
}

void sweep::make_inputs(const Description& description, std::uint64_t first, std::size_t count,
                        std::vector<double>& inputs) {
  inputs.clear();
  if (count == 0) return;
  std::uint64_t stride = description.size;
  std::vector<double> values;
  for (const Axis& axis : description.axes) {
    // A value lasts for `stride` trajectories, and comes again after the whole axis. It is computed
    // once.
    stride /= axis.size;
    const std::uint64_t point = first / stride % axis.size;
    values.resize(std::min((first + count - 1) / stride - first / stride + 1, axis.size));
    const std::size_t before_wrap = std::min<std::uint64_t>(values.size(), axis.size - point);
    for (std::size_t column = 0; column < axis.inputs.size(); ++column) {
      axis.fill(point, column, std::span(values).first(before_wrap));
      axis.fill(0, column, std::span(values).subspan(before_wrap));
      inputs.resize(inputs.size() + count);
      std::uint64_t run = stride - first % stride;
      std::size_t next = 0;
      for (double& input : std::span(inputs).last(count)) {
        input = values[next];
        if (--run > 0) continue;
        run = stride;
        if (++next == values.size()) next = 0;
      }
    }
  }
}

}  // namespace stiffsweep
