#pragma once

#include <string>
#include <vector>

#include "tests/support/columns.hpp"
#include "tests/support/method_cases.hpp"

#ifdef STIFFSWEEP_HAS_STANDIN
#include "tests/standin/gpu.hpp"
#endif

namespace stiffsweep::test {

// Where a test runs. Each new model text, method and target costs a compile, so tests share texts.
struct Target {
  std::string name;
  Backend backend = Backend::kReference;
  Mapping mapping = Mapping::kAuto;
};

inline void PrintTo(const Target& target, std::ostream* out) { *out << target.name; }

inline const Target kReference{"reference"};
inline const Target kCpu{"cpu", Backend::kCpu};
inline const Target kThread{"thread", Backend::kCuda, Mapping::kThread};
inline const Target kWarp{"warp", Backend::kCuda, Mapping::kWarp};
inline const Target kCublas{"cublas", Backend::kCuda, Mapping::kCublas};

class TargetTest : public testing::TestWithParam<Target> {
 protected:
  void SetUp() override {
#ifndef STIFFSWEEP_HAS_STANDIN
    if (GetParam().backend == Backend::kCuda) GTEST_SKIP() << "the stand-in is not built";
#endif
  }

  // The tolerances are 1e-8 and 1e-12 unless the options give others.
  static Result run(const Sweep& sweep, Options options = {}, const Target& target = GetParam()) {
    options.backend = target.backend;
    options.mapping = target.mapping;
    if (!options.rtol) options.rtol = 1e-8;
    if (!options.atol) options.atol = 1e-12;
#ifdef STIFFSWEEP_HAS_STANDIN
    const standin::Gpu device;
#endif
    return solve(sweep, options);
  }
};

inline auto usual_targets() { return testing::Values(kReference, kCpu, kThread, kWarp); }
inline auto all_targets() { return testing::Values(kReference, kCpu, kThread, kWarp, kCublas); }

inline Sweep sweep_of(const std::string& text, double t_end) {
  return Sweep(Model::from_text(text)).span(0, t_end);
}

inline double last(const Result& result, std::string_view output, std::size_t trajectory = 0) {
  return column(result, output, trajectory).back();
}

inline auto are_near(const std::vector<double>& expected, double tolerance) {
  std::vector<testing::Matcher<double>> each;
  each.reserve(expected.size());
  for (const double value : expected)
    each.emplace_back(testing::NanSensitiveDoubleNear(value, tolerance));
  return testing::ElementsAreArray(each);
}

}  // namespace stiffsweep::test
