#include "tests/gpu/models.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <cstring>
#include <limits>

#include "tests/support/files.hpp"

namespace stiffsweep::test {

Sweep coupled_sweep(int states, int trajectories, int spread) {
  const auto scale = [&](int i) { return i % 3 == 1 ? spread : 1; };
  std::string text = "par k=1, drive=0.5\ninit x0=1+drive\n";
  std::string mean = "0";
  for (int i = 0; i < states; ++i) {
    text += fmt::format("u{0} = x{0}/{1}\n", i, scale(i));
    mean += fmt::format(" + u{}", i);
    if (i > 0) text += fmt::format("init x{} = {}*{}\n", i, scale(i), 1 + 0.5 * std::sin(i));
  }
  text += fmt::format("mean = ({})/{}\naux level = mean*cos(t)\n", mean, states);
  for (int i = 0; i < states; ++i) {
    text += fmt::format("x{0}' = {1}*(-{2}*k*u{0} - u{0}*u{3} + tanh(mean) + drive*sin(2*t))\n", i,
                        scale(i), 1 + i % 4, (i + 1) % states);
  }
  Sweep sweep(Model::from_text(text));
  sweep.span(0, 0.25).save_at({0, 0.07, 0.25});
  return sweep.vary("k", trajectories == 1 ? std::vector{1.0} : linspace(1, 2, trajectories));
}

Model dense_model(int states) {
  return Model::from_text(fmt::format(
      "init x[0..{0}]=1\nx[0..{0}]' = sum(0,{0})of(shift(x0,i')*sin(1+i'+{1}*[j])) - 9*x[j]^3\n",
      states - 1, states));
}

Sweep robertson_sweep(int trajectories) {
  std::vector<double> rows;
  for (const double k1 : logspace(0.001, 1, trajectories)) rows.insert(rows.end(), {k1, 1});
  rows[2 * 2 + 1] = std::numeric_limits<double>::quiet_NaN();
  Sweep sweep(Model::from_file(source_path("examples/robertson.ode")));
  return sweep.table({"k1", "a"}, rows).span(0, 1e3).save_at({1e-2, 1, 1e3});
}

double disagreement(const Result& result, const Result& expected) {
  constexpr double kInfinite = std::numeric_limits<double>::infinity();
  double worst = 0;
  for (std::size_t i = 0; i < expected.size(); ++i) {
    if (result.outcomes.at(i).status != expected.outcomes[i].status) return kInfinite;
    for (std::size_t output = 0; output < expected.output_names.size(); ++output) {
      double size = std::numeric_limits<double>::min();
      double difference = 0;
      for (std::size_t row = 0; row < expected.rows(); ++row) {
        const double value = result.value(i, row, output);
        const double right = expected.value(i, row, output);
        if (std::isnan(value) != std::isnan(right)) return kInfinite;
        size = std::fmax(size, std::abs(right));
        difference = std::fmax(difference, std::abs(value - right));
      }
      worst = std::max(worst, difference / size);
    }
  }
  return worst;
}

bool are_identical(const Result& a, const Result& b) {
  const auto same = [](const Outcome& x, const Outcome& y) {
    return x.status == y.status && x.t_end == y.t_end && x.accepted_steps == y.accepted_steps &&
           x.rejected_steps == y.rejected_steps && x.evaluations == y.evaluations;
  };
  return a.values.size() == b.values.size() &&
         std::memcmp(a.values.data(), b.values.data(), a.values.size() * sizeof(double)) == 0 &&
         std::equal(a.outcomes.begin(), a.outcomes.end(), b.outcomes.begin(), b.outcomes.end(),
                    same);
}

std::optional<std::string> missing_hardware() {
  try {
    backends::cuda::hardware_platform().devices();
    return std::nullopt;
  } catch (const UnavailableError& error) {
    return error.what();
  }
}

}  // namespace stiffsweep::test
