#include "host/cli/summary.hpp"

#include <fmt/format.h>

#include <vector>

#include "host/cli/console.hpp"

namespace stiffsweep::cli {
namespace {

std::string advice(Status status, const Report& report) {
  const bool fixed_step = report.dt > 0;
  const bool single = report.precision == Precision::kFloat32;
  // No method is sturdier than those that solve DAEs as well.
  const bool is_sturdy = report.method.name == "auto" || report.method.name.starts_with("rodas") ||
                         report.method.name == "radau5";
  const char* const other_method = is_sturdy ? "" : ", or --method auto";
  switch (status) {
    case Status::kMaxSteps:
      return fmt::format("raise --max-steps (now {}), or {}", report.max_steps,
                         fixed_step ? "--dt"
                                    : "loosen --rtol and --atol; if it is stuck at one time, check "
                                      "the inputs, and look for a rate that jumps with a state");
    case Status::kStepTooSmall:
      return fmt::format("the solution may blow up at that time; if it should not, try {}{}",
                         single ? "--precision f64" : "a smaller --atol",
                         single ? "" : other_method);
    case Status::kNonFinite:
      return fmt::format(
          "a value became NaN or infinite; {}check the inputs, and look for a division by 0 or a "
          "root or logarithm of a negative number",
          fixed_step ? "try a smaller --dt, " : "");
    case Status::kChattering:
      return "events or switches followed one another without end, or past the limit of 10,000 at "
             "one instant; give a switch some hysteresis, smooth one that slides (tanh(x/1e-6) for "
             "sign(x)), or stop the trajectory before its events pile up";
    case Status::kEventLimit:
      return fmt::format(
          "more firings of one event were waiting than the limit of {}; shorten its delay, or "
          "trigger it less often",
          kMaxWaitingFirings);
    default:
      if (fixed_step)
        return "the implicit equations could not be solved; try a smaller --dt, or none";
      return fmt::format(
          "the implicit equations could not be solved; if the model has algebraic equations, check "
          "that they have a solution, and try a better first guess (solv){}",
          other_method);
  }
}

std::string describe(const Failure& failure, const Report& report) {
  std::string inputs;
  for (std::size_t i = 0; i < failure.inputs.size(); ++i) {
    inputs +=
        fmt::format("{}{}={}", i == 0 ? " (" : ", ", report.input_names[i], failure.inputs[i]);
  }
  if (!inputs.empty()) inputs += ')';
  return fmt::format("  trajectory {}{}: {} at t={}\n", failure.trajectory, inputs,
                     to_string(failure.outcome.status), failure.outcome.t_end);
}

std::string check_text(const Report& report) {
  if (!report.check || report.failed == report.trajectories) return "";
  const Check& check = *report.check;
  std::string text = fmt::format("; {} checked", check.checked);
  if (check.checked > 0) {
    text += fmt::format(", off by at most {:.1e}", check.largest_error);
  } else if (check.ran_out_of_time) {
    text += ", as there was too little time for one (--check 1 waits for it)";
  }
  if (check.inconclusive > 0)
    text += fmt::format("; the check's own solve failed for {}", check.inconclusive);
  return text;
}

}  // namespace

std::string summary_text(const Report& report) {
  std::vector<std::string> counts;
  counts.reserve(report.status_counts.size());
  for (const auto& [status, count] : report.status_counts) {
    counts.push_back(fmt::format("{} {}", count, to_string(status)));
  }
  std::string text = fmt::format(
      "{} {} in {}: {} ({}; {}; {} thread{}{}){}\n", report.trajectories,
      report.trajectories == 1 ? "trajectory" : "trajectories",
      format_duration(report.solve_seconds), fmt::join(counts, ", "), report.method.name,
      report.backend_description, report.threads, report.threads == 1 ? "" : "s",
      report.compile_seconds > 0 ? "; compiled in " + format_duration(report.compile_seconds) : "",
      check_text(report));

  if (report.resumed > 0)
    text += fmt::format("{} of them were in the store already\n", report.resumed);
  if (report.without_rest > 0U) {
    text += fmt::format("{} found no rest by t={}, and so no steady state\n", *report.without_rest,
                        report.t_end);
  }
  for (const Failure& failure : report.first_failures) text += describe(failure, report);
  if (report.failed > report.first_failures.size()) {
    text += fmt::format("  and {} more{}\n", report.failed - report.first_failures.size(),
                        report.aggregates ? "" : "; see the status column");
  }
  if (report.aggregates && report.failed > 0) text += "the aggregates leave these out\n";
  for (const auto& [status, count] : report.status_counts) {
    if (is_failure(status))
      text += fmt::format("{}: {}\n", to_string(status), advice(status, report));
  }
  if (report.stiffness) text += stiffness_text(*report.stiffness, report.method.name);
  return text;
}

std::string stiffness_text(const Stiffness& stiffness, std::string_view method) {
  return fmt::format(
      "the model is stiff, and {} is not fit for stiff systems: in trajectory {}, a decay rate of "
      "{:.2g} makes steps above about {:.2g} unstable; use --method {}\n",
      method, stiffness.trajectory, stiffness.decay_rate, stiffness.stable_step,
      stiffness.better_method);
}

}  // namespace stiffsweep::cli
