#include "host/methods/stability.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "host/cli/command.hpp"
#include "host/cli/console.hpp"
#include "host/output/plot/plot.hpp"
#include "stiffsweep/sweep.hpp"

namespace stiffsweep::cli {
namespace {

using method::Complex;
using method::StabilityFunction;
using Kind = StabilityFunction::Kind;

constexpr const char* kStabilityExamples = R"(Example:
  stiffsweep stability cglm17 --plot region.png)";

constexpr int kGridCells = 400;
constexpr double kDefaultReach = 6;
constexpr double kMargin = 1.25;
constexpr int kMaxWidenings = 5;

struct Measured {
  StabilityFunction function;
  method::StabilityFigures figures;

  std::string_view symbol() const { return function.kind == Kind::kNearEquilibrium ? "S" : "R"; }
  std::string_view qualifier() const {
    return function.kind == Kind::kAtZeroSafeguarded ? ", safeguarded" : "";
  }
};

// The safeguarded formula is left out where it changes nothing that matters.
std::vector<Measured> measure(const method::Method& method) {
  std::vector<Measured> all;
  for (const StabilityFunction& function : method::stability_functions(method)) {
    const Measured next{function, method::measure_stability(function)};
    if (function.kind != Kind::kAtZeroSafeguarded ||
        next.figures.summary() != all.back().figures.summary()) {
      all.push_back(next);
    }
  }
  return all;
}

std::string angle_text(const method::StabilityFigures& figures) {
  if (!figures.angle) return "none";
  if (figures.intervals.size() == 1) return fmt::format("{:.1f} degrees", *figures.angle);
  return fmt::format("none; {:.1f} degrees but for the island on the real axis", *figures.angle);
}

std::string describe(const Measured& measured) {
  const auto& [function, figures] = measured;
  std::vector<std::string> intervals;
  intervals.reserve(figures.intervals.size());
  for (const auto& [left, right] : figures.intervals) {
    intervals.push_back(fmt::format("({:.5g}, {:.5g})", left, right));
  }
  std::string text = fmt::format(
      "\n{}(z), on {}{}\n  real interval: {}\n", measured.symbol(),
      function.kind == Kind::kNearEquilibrium ? "y' = lambda (y - 1) near y = 1" : "y' = lambda y",
      measured.qualifier(), intervals.front());
  if (intervals.size() > 1) {
    text += fmt::format("  stable again on: {}\n",
                        fmt::join(intervals.begin() + 1, intervals.end(), ", "));
  }
  text += fmt::format(
      "  A(alpha) angle: {}\n  {}(infinity): {}\n", angle_text(figures), measured.symbol(),
      std::isinf(figures.at_infinity) ? "unbounded" : fmt::format("{:.5g}", figures.at_infinity));
  for (const Complex pole : function.poles) {
    if (pole.real() >= 0 || pole.imag() < 0) continue;
    text += fmt::format("  pole in the left half plane: {:.5g}{}\n", pole.real(),
                        pole.imag() > 0 ? fmt::format(" +- {:.5g}i", pole.imag()) : "");
  }
  return text;
}

std::string describe(const method::Method& method, const std::vector<Measured>& all) {
  const double advance = method::shape_of(method).advance;
  std::string text = fmt::format("{}: {}\nz = h lambda, with the h of --dt; a step moves by {}h.\n",
                                 method.info.name, all.front().figures.summary(),
                                 advance == 1 ? "" : fmt::format("{} ", advance));
  if (all.front().function.kind == Kind::kNearEquilibrium) {
    text += "The method is not linear. S governs: systems follow it, and not R.\n";
  }
  if (std::holds_alternative<const kernels::PadeTable*>(method.table) ||
      std::holds_alternative<const kernels::CentroidalTable*>(method.table)) {
    text += "It treats each component alone, so a coupled system may need shorter steps still.\n";
  }
  for (const Measured& measured : all) text += describe(measured);
  return text;
}

// A square of the complex plane, sampled at the centres of its cells.
struct Grid {
  Complex corner;
  double spacing;

  Complex at(double column, double row) const {
    return corner + spacing * Complex(column + 0.5, row + 0.5);
  }
};

// Holds the stable interval if that is bounded, and every pole with the unstable area about it.
Grid choose_grid(const Measured& governing) {
  const double edge = governing.figures.intervals.front().left;
  double left = std::isinf(edge) ? 0 : edge;
  double right = 0;
  double top = std::isinf(edge) ? 0 : -edge;
  for (const Complex pole : governing.function.poles) {
    left = std::min(left, pole.real());
    right = std::max(right, 2.5 * pole.real());
    top = std::max(top, kMargin * pole.imag());
  }
  double reach = kMargin * std::max((right - left) / 2, top);
  if (std::isinf(edge)) reach = std::max(1.5 * reach, kDefaultReach);
  const double centre = std::isinf(edge) ? reach / 4 : (left + right) / 2;
  // A bounded region may be far taller or wider than its real interval.
  const auto cuts_region = [&] {
    return std::ranges::any_of(linspace(-reach, reach, kGridCells), [&](double along) {
      return std::abs(governing.function({centre + along, reach})) <= 1 ||
             std::abs(governing.function({centre - reach, along})) <= 1;
    });
  };
  for (int i = 0; i < kMaxWidenings && !governing.figures.angle && cuts_region(); ++i) {
    reach *= kMargin;
  }
  return {{centre - reach, -reach}, 2 * reach / kGridCells};
}

struct Region {
  std::vector<output::Area::Box> inside;
  std::vector<output::Point> boundary;
};

Region trace(const StabilityFunction& function, const Grid& grid) {
  const auto point = [&](double column, double row) {
    const Complex z = grid.at(column, row);
    return output::Point{z.real(), z.imag()};
  };
  Region region;
  std::vector<bool> below(kGridCells);
  for (int row = 0; row < kGridCells; ++row) {
    bool previous = false;
    for (int column = 0; column < kGridCells; ++column) {
      const bool stable = std::abs(function(grid.at(column, row))) <= 1;
      if (stable && !previous) region.inside.push_back({point(column - 0.5, row - 0.5), {}});
      if (stable) region.inside.back().high = point(column + 0.5, row + 0.5);
      const output::Point corner = point(column - 0.5, row - 0.5);
      if (column > 0 && stable != previous) {
        region.boundary.insert(region.boundary.end(), {corner, point(column - 0.5, row + 0.5)});
      }
      if (row > 0 && stable != below[column]) {
        region.boundary.insert(region.boundary.end(), {corner, point(column + 0.5, row - 0.5)});
      }
      below[column] = previous = stable;
    }
  }
  return region;
}

output::Plot plot_of(const method::Method& method, const std::vector<Measured>& all) {
  const Grid grid = choose_grid(all.front());
  const Complex far = grid.at(kGridCells - 0.5, kGridCells - 0.5);
  output::Plot plot{
      fmt::format("Stability region of {}: {}", method.info.name, all.front().figures.summary()),
      {"Re z, where z = h λ", false, grid.corner.real(), far.real()},
      {"Im z", false, grid.corner.imag(), far.imag()},
      true};
  for (const Measured& measured : all) {
    Region region = trace(measured.function, grid);
    if (plot.layers.empty()) {
      plot.layers.emplace_back(output::Area{fmt::format("stable: |{}| ≤ 1", measured.symbol()),
                                            std::move(region.inside)});
    }
    plot.layers.emplace_back(
        output::Series{fmt::format("|{}| = 1{}", measured.symbol(), measured.qualifier()),
                       output::Series::Style::kSegments, std::move(region.boundary)});
  }
  output::Series poles{"poles", output::Series::Style::kCrosses};
  for (const Complex pole : all.front().function.poles) {
    poles.points.push_back({pole.real(), pole.imag()});
  }
  plot.layers.emplace_back(std::move(poles));
  return plot;
}

ExitStatus stability(const Arguments& arguments) {
  const method::Method& method = without_switching(method::method_named(*arguments.text("METHOD")));
  std::optional<output::PlotFile> picture;
  if (const auto path = arguments.text("--plot")) picture.emplace(*path);

  const std::vector<Measured> all = measure(method);
  print_output(describe(method, all));
  if (picture) picture->draw(plot_of(method, all));
  return kSuccess;
}

}  // namespace

Command stability_command() {
  const OptionGroup options{"Options",
                            {{"METHOD", "", "A name that `stiffsweep methods` lists"},
                             {"--plot", "FILE", "Draw the region, as .png or .svg"}}};
  return {"stability",
          "Compute a method's stability figures",
          {options},
          kStabilityExamples,
          stability};
}

}  // namespace stiffsweep::cli
