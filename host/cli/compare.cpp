#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "host/cli/command.hpp"
#include "host/cli/console.hpp"
#include "host/cli/sweep_arguments.hpp"
#include "host/cli/values.hpp"
#include "host/output/plot/plot.hpp"
#include "host/run/advice.hpp"
#include "host/run/destination.hpp"
#include "host/study/comparison.hpp"
#include "host/sweep/problem.hpp"

namespace stiffsweep::cli {
namespace {

using study::Measurement;

constexpr const char* kDefaultMethods = "rodas5p,rodas4,radau5,tsit5";
constexpr std::size_t kMaxRungs = 100;
constexpr double kTargetWithFixedSteps = 1e-6;
// An error must be this far above the tight solution's own to show an order.
constexpr double kResolutionMargin = 3;
// Step counts that barely change, as when stability sets them, say nothing of the order.
constexpr double kLeastRefinement = 1.15;

constexpr const char* kCompareExamples = R"(Examples:
  Which method for this model?
    stiffsweep compare hires.ode --methods rodas5p,radau5,cglm17 --plot work.png
  The order that fixed steps reach:
    stiffsweep compare kaps.ode --methods bgairk3,bgairk5 --t-end 1 --dt 0.1,0.05,0.025)";

// The tolerances or steps to try, from coarse to fine.
struct Ladder {
  bool is_fixed = false;
  std::vector<double> rungs;

  std::string_view name() const { return is_fixed ? "dt" : "rtol"; }
  // The error for which a method is recommended.
  double target() const { return is_fixed ? kTargetWithFixedSteps : rungs[rungs.size() / 2]; }
  Options apply(Options options, const std::string& method, double rung) const {
    options.method = method;
    (is_fixed ? options.dt : options.rtol) = rung;
    return options;
  }
};

struct Row {
  std::string method;
  double rung = 0;
  Measurement result;

  bool is_usable() const { return result.failure.empty(); }
};

std::vector<double> parse_rungs(std::string_view text) {
  const std::optional<Range> range = parse_range(text);
  if ((range ? range->size() : support::split(text, ',').size()) > kMaxRungs) {
    throw InputError(fmt::format("the limit is {} values", kMaxRungs));
  }
  std::vector<double> rungs = range ? range->to_vector() : parse_reals(text);
  if (rungs.empty() || !std::ranges::all_of(rungs, [](double rung) { return rung > 0; })) {
    throw InputError("give one or more values above 0");
  }
  std::ranges::sort(rungs, std::greater());
  rungs.erase(std::unique(rungs.begin(), rungs.end()), rungs.end());
  return rungs;
}

Ladder read_ladder(const Arguments& arguments, Precision precision) {
  const auto steps = arguments.get("--dt", parse_rungs);
  const auto tolerances = arguments.get("--rtol", parse_rungs);
  if (steps && tolerances) throw InputError("give a ladder of --rtol or of --dt, not both");
  if (steps) return {true, *steps};
  const bool is_single = precision == Precision::kFloat32;
  return {false,
          tolerances.value_or(is_single ? logspace(1e-2, 1e-5, 4) : logspace(1e-3, 1e-9, 7))};
}

std::vector<std::string> parse_methods(std::string_view text) {
  std::vector<std::string> methods;
  for (const std::string& word : support::split(text, ',')) {
    const std::string name(method::method_named(word).info.name);
    if (std::ranges::count(methods, name) == 0) methods.push_back(name);
  }
  return methods;
}

std::string time_text(double seconds) {
  if (seconds < 0.9995e-3) return fmt::format("{:.3g} us", seconds * 1e6);
  return seconds < 0.9995 ? fmt::format("{:.3g} ms", seconds * 1e3)
                          : fmt::format("{:.3g} s", seconds);
}

// The slope of the error against the step, or against the mean step under step control.
std::string order_text(const Row& coarse, const Row& fine, const Ladder& ladder,
                       double resolution) {
  if (coarse.method != fine.method || !coarse.is_usable()) return "-";
  const double refinement =
      ladder.is_fixed ? coarse.rung / fine.rung : fine.result.steps / coarse.result.steps;
  const auto [least, most] = std::minmax(coarse.result.error, fine.result.error);
  if (refinement < (ladder.is_fixed ? 1 : kLeastRefinement) ||
      least < kResolutionMargin * resolution || most > 1)
    return "-";
  return fmt::format("{:.1f}",
                     std::log(coarse.result.error / fine.result.error) / std::log(refinement));
}

constexpr std::string_view kLineStart = "{:<15}{:>9}";
constexpr std::string_view kLineEnd = "{:>11}{:>10}{:>13}{:>11}{:>7}\n";

std::vector<Row> measure_and_print(const study::Comparison& comparison, const Options& options,
                                   const std::vector<std::string>& methods, const Ladder& ladder) {
  print_output(fmt::format(kLineStart, "method", ladder.name()) +
               fmt::format(kLineEnd, "error", "steps", "evaluations", "time", "order"));
  std::vector<Row> rows;
  for (const std::string& method : methods) {
    bool ran_out = false;
    for (const double rung : ladder.rungs) {
      const Row row{
          method, rung,
          ran_out ? Measurement{} : comparison.measure(ladder.apply(options, method, rung))};
      std::string line = fmt::format(kLineStart, method, fmt::format("{:.3g}", rung));
      if (ran_out) {
        print_output(line + "   not tried\n");
        continue;
      }
      const Measurement& result = row.result;
      line +=
          !row.is_usable()
              ? fmt::format("   failed: {}\n", result.failure)
              : fmt::format(
                    kLineEnd, fmt::format("{:.2e}", result.error), std::llround(result.steps),
                    std::llround(result.evaluations), time_text(result.seconds),
                    rows.empty() ? "-"
                                 : order_text(rows.back(), row, ladder, comparison.resolution()));
      print_output(line);
      ran_out = result.ran_out;
      rows.push_back(row);
    }
  }
  return rows;
}

std::string stiffness_notes(const std::vector<Row>& rows) {
  std::string text;
  std::string_view noted;
  for (const Row& row : rows) {
    if (!row.result.stiffness || row.method == noted) continue;
    text += run::stiffness_text(*row.result.stiffness, row.method);
    noted = row.method;
  }
  return text;
}

std::string recommend(std::vector<Row> rows, const Ladder& ladder) {
  std::erase_if(rows, [](const Row& row) { return !row.is_usable() || !(row.result.error < 1); });
  if (rows.empty()) return "none of these solved the model; try other methods or settings";
  const auto setting = [&](const Row& row) {
    return fmt::format("--method {} --{} {:.3g}", row.method, ladder.name(), row.rung);
  };
  const Row finest = std::ranges::min(rows, {}, [](const Row& row) { return row.result.error; });
  std::erase_if(rows, [&](const Row& row) { return row.result.error > ladder.target(); });
  if (rows.empty()) {
    return fmt::format("{} is the most accurate, with an error of {:.2g}; none reached {:.3g}",
                       setting(finest), finest.result.error, ladder.target());
  }
  std::ranges::sort(rows, {}, [](const Row& row) { return row.result.seconds; });
  const Row& best = rows.front();
  std::string text =
      fmt::format("{} is the fastest way to an error below {:.3g}", setting(best), ladder.target());
  const auto rival =
      std::ranges::find_if(rows, [&](const Row& row) { return row.method != best.method; });
  if (rival == rows.end()) return text;
  return text + fmt::format("; {} takes {:.1f} times as long", rival->method,
                            rival->result.seconds / best.result.seconds);
}

output::Plot plot_of(const std::vector<Row>& rows, const std::string& model_path,
                     double resolution) {
  output::Plot plot{"Work and precision: " + std::filesystem::path(model_path).filename().string(),
                    {"relative error", true},
                    {"time for one trajectory (µs)", true}};
  for (const Row& row : rows) {
    if (!row.is_usable() || !std::isfinite(row.result.error)) continue;
    if (plot.layers.empty() || std::get<output::Series>(plot.layers.back()).title != row.method) {
      plot.layers.emplace_back(output::Series{row.method});
    }
    // A logarithmic axis has no place for an error of 0.
    std::get<output::Series>(plot.layers.back())
        .points.push_back(
            {row.result.error > 0 ? row.result.error : resolution, row.result.seconds * 1e6});
  }
  return plot;
}

ExitStatus compare(const Arguments& arguments) {
  const std::string model_path = *arguments.text("MODEL");
  const Model model = load_model(model_path);
  const Sweep sweep = read_sweep(arguments, model);
  Arguments common = arguments;
  std::erase_if(common.in_order, [](const Argument& argument) {
    return argument.name == "--rtol" || argument.name == "--dt";
  });
  Options options = read_options(common, model);
  const Ladder ladder = read_ladder(arguments, options.precision);
  const auto methods =
      arguments.get("--methods", parse_methods).value_or(parse_methods(kDefaultMethods));
  // A bad rung is refused before any work.
  for (const double rung : ladder.rungs) {
    sweep::make_problem(sweep.description(), ladder.apply(options, methods.front(), rung));
  }
  std::optional<output::PlotFile> picture;
  if (const auto path = arguments.text("--plot")) {
    run::refuse_overwriting_inputs(model, table_files(arguments), *path);
    picture.emplace(*path);
  }

  const study::Comparison comparison(sweep, options);
  // A fall-back has been announced by now, and would be again for every row.
  options.on_notice = nullptr;
  print_message(fmt::format(
      "{} of {} trajectories on {}, against a tight solve that is good to about {:.0e}{}\n",
      comparison.size(), sweep.size(), to_string(comparison.backend()), comparison.resolution(),
      comparison.dropped() > 0
          ? fmt::format("; {} more are left out, because it failed on them", comparison.dropped())
          : ""));
  const std::vector<Row> rows = measure_and_print(comparison, options, methods, ladder);
  print_output(
      fmt::format("\n{}recommendation: {}\n", stiffness_notes(rows), recommend(rows, ladder)));
  if (std::ranges::none_of(rows, &Row::is_usable)) {
    if (picture) print_labelled("note", "every row failed, so no plot is drawn");
    return kSomeFailed;
  }
  if (picture) picture->draw(plot_of(rows, model_path, comparison.resolution()));
  return kSuccess;
}

}  // namespace

Command compare_command() {
  OptionGroup ladder{
      "What to compare",
      {{"--methods", "A,B", fmt::format("{} by default", kDefaultMethods)},
       {"--rtol", "VALUES", "V1,V2,... or log:A:B:N; 1e-3 to 1e-9 by default"},
       {"--dt", "VALUES", "Fixed steps, in place of tolerances"},
       {"--max-steps", "N", "Replaces the limits of 1e5 adaptive steps and 10 s a row"},
       {"--plot", "FILE", "Draw time against error, as .png or .svg"}}};
  return {"compare",
          "Measure the error and cost of several methods on a model",
          {sweep_group(), ladder,
           without(solver_group(), {"--method", "--rtol", "--dt", "--max-steps", "--threads"})},
          kCompareExamples,
          compare};
}

}  // namespace stiffsweep::cli
