#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "host/codegen/summary.hpp"
#include "host/sweep/statistic.hpp"
#include "stiffsweep/distribution.hpp"
#include "stiffsweep/model.hpp"

namespace stiffsweep::sweep {

// One factor of the product that makes up a sweep.
struct Axis {
  enum class Kind { kGrid, kTable, kSample };
  // How the values of an input are made.
  struct Rule {
    std::string text;
    bool is_logarithmic = false;
  };

  Kind kind = Kind::kGrid;
  std::vector<Rule> rules;  // for each input, or empty if the values are listed
  std::vector<int> inputs;  // those that change along it
  std::uint64_t size = 0;
  // The values of inputs[column] from a point on. They depend on nothing else, and any thread may
  // ask.
  std::function<void(std::uint64_t first, std::size_t column, std::span<double> values)> fill;

  double value(std::uint64_t point, std::size_t column) const {
    double one = 0;
    fill(point, column, {&one, 1});
    return one;
  }
};

// What a Sweep has been told. Inputs and outputs are numbered as in backends::Problem.
struct Description {
  Model model;
  double t_start = 0;
  double t_end = 0;
  std::vector<std::optional<double>> fixed{};  // for each input
  std::vector<Axis> axes{};
  std::uint64_t size = 1;
  std::vector<double> save_times{};
  std::vector<int> outputs{};
  bool end_is_given = false;
  bool outputs_are_given = false;
  std::vector<codegen::Summary> summaries{};
  double discard = 0;
  bool until_steady = false;
  // Of the sampled axis, if there is one.
  Sampler sampler = Sampler::kSobol;
  std::uint64_t seed = 0;
  std::vector<Statistic> statistics{};
};

// Such as "max(v)".
std::string summary_name(const model::System& system, const codegen::Summary& summary);

// Writes the varied inputs of `count` trajectories from `first` on, as [input][trajectory].
void make_inputs(const Description& description, std::uint64_t first, std::size_t count,
                 std::vector<double>& inputs);

}  // namespace stiffsweep::sweep
