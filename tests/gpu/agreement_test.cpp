// The reference against the GPU: one suite, run on the stand-in driver and on a device if there is
// one.
#include <fmt/format.h>

#include "host/backends/cuda/mapping.hpp"
#include "tests/emulator/emulator.hpp"
#include "tests/gpu/models.hpp"
#include "tests/support/method_cases.hpp"

namespace stiffsweep::test {
namespace {

using emulator::Emulator;
using emulator::LaneOrder;

struct GpuCase {
  std::string method;
  Mapping mapping;
  int states = 3;
  Precision precision = Precision::kFloat64;
  bool on_hardware = false;
};

void PrintTo(const GpuCase& given, std::ostream* out) { *out << given.method; }

class GpuTest : public testing::TestWithParam<GpuCase> {
 protected:
  void SetUp() override {
    if (!GetParam().on_hardware) return;
    if (const auto reason = missing_hardware()) GTEST_SKIP() << *reason;
  }

  static Result solve_on_gpu(const Sweep& sweep, Options options) {
    options.backend = Backend::kCuda;
    options.mapping = GetParam().mapping;
    options.precision = GetParam().precision;
    if (GetParam().on_hardware) return solve(sweep, options);
    const standin::Gpu device;
    return solve(sweep, options);
  }

  // A batch that fills neither a warp of threads nor the slots evenly.
  static int trajectories() {
    if (GetParam().states > 3) return GetParam().on_hardware ? 37 : 3;
    return GetParam().mapping == Mapping::kThread || GetParam().on_hardware ? 37 : 5;
  }

  static bool is_single() { return GetParam().precision == Precision::kFloat32; }
};

using Agreement = GpuTest;

TEST_P(Agreement, WithTheReference) {
  const MethodCase reference{GetParam().method};
  // float32 has no three digits to spare for badly scaled pivots.
  const Sweep sweep = coupled_sweep(GetParam().states, trajectories(), is_single() ? 1 : 1000);

  // 0.25 is no multiple of any block, so the last one overshoots.
  const Options fixed = reference.fixed(GetParam().states > 3 ? 0.125 : 0.25 / 7);
  const Result expected = solve(sweep, fixed);
  ASSERT_EQ(expected.outcomes.back().status, Status::kOk);
  EXPECT_LT(disagreement(solve_on_gpu(sweep, fixed), expected), is_single() ? 2e-5 : 1e-11);

  // With its own steps it must be as accurate as the reference is with that method.
  const double rtol = is_single() || reference.info().order < 3 ? 1e-4 : 1e-6;
  const Result truth = solve(sweep, MethodCase{"rodas5p"}.adaptive(1e-12, 1e-12));
  const double reference_error = disagreement(solve(sweep, reference.adaptive(rtol, rtol)), truth);
  EXPECT_LT(disagreement(solve_on_gpu(sweep, reference.adaptive(rtol, rtol)), truth),
            3 * std::max(reference_error, rtol));
}

using DenseAgreement = GpuTest;

TEST_P(DenseAgreement, WithTheReference) {
  const Sweep sweep = Sweep(dense_model(GetParam().states)).span(0, 0.1);
  const Options fixed = MethodCase{GetParam().method}.fixed(0.05);
  EXPECT_LT(disagreement(solve_on_gpu(sweep, fixed), solve(sweep, fixed)), 1e-11);
}

using StiffAgreement = GpuTest;

TEST_P(StiffAgreement, OnRobertsonWithAFailingNeighbour) {
  const Sweep sweep = robertson_sweep(trajectories());
  const Result result = solve_on_gpu(sweep, MethodCase{GetParam().method}.adaptive(1e-7, 1e-13));
  EXPECT_EQ(result.outcomes[2].status, Status::kNonFinite);
  EXPECT_LT(disagreement(result, solve(sweep, MethodCase{"radau5"}.adaptive(1e-11, 1e-17))), 2e-6);
}

using AllAtOnce = GpuTest;

// y decays at the rate k, is put back to 1 whenever it has halved, and is doubled at the end.
TEST_P(AllAtOnce, EventsSummariesAggregatesAndRefillsMatchTheClosedForm) {
  const int count = GetParam().mapping == Mapping::kThread ? 150 : 6;
  const Sweep sweep =
      Sweep(Model::from_text("par k=1\ninit y=1\ny' = -k*y\nwhen y < 0.5: y = 1\nat 1: y = 2*y"))
          .span(0, 1)
          .vary("k", linspace(0.8, 1.3, count))
          .select({"y"})
          .summarize({"integral(y)", "min(y)"})
          .aggregate({"mean"});
  const Options options{.method = GetParam().method,
                        .rtol = 1e-4,
                        .precision = GetParam().precision,
                        .chunk_size = sweep.size(),
                        .mapping = GetParam().mapping};
  std::optional<standin::Gpu> device;
  if (!GetParam().on_hardware) device.emplace(standin::Settings{.resident_blocks = 1});
  const Result result = solve(sweep, options);
  double mean = 0;
  for (int i = 0; i < count; ++i) {
    const double k = result.input(i, 0);
    const double undosed = 2 * std::exp(-k);
    // Each step may be off by rtol, and the errors add up. pade-1, of order 1, comes near that.
    const double share = *options.rtol * static_cast<double>(result.outcomes[i].accepted_steps);
    EXPECT_NEAR(result.value(i, 0, 0) / (2 * undosed), 1, share) << k;
    EXPECT_NEAR(result.summary(i, 0), (1.5 - undosed) / k, share) << k;
    EXPECT_NEAR(result.summary(i, 1), 0.5, 1e-5) << k;
    mean += result.value(i, 0, 0) / count;
  }
  EXPECT_NEAR(solve_aggregates(sweep, options).aggregates->output(0, 0).statistics[0], mean, 1e-12);
}

using LaneOrders = GpuTest;

// A missing __syncwarp shows as a difference.
TEST_P(LaneOrders, GiveTheSameBits) {
  const auto in_order = [&](LaneOrder order) {
    const Emulator emulator({.order = order});
    return solve(coupled_sweep(GetParam().states, 2),
                 {.method = GetParam().method, .rtol = 1e-4, .mapping = GetParam().mapping});
  };
  const Result rising = in_order(LaneOrder::kRising);
  EXPECT_EQ(rising.outcomes[1].status, Status::kOk);
  EXPECT_TRUE(are_identical(rising, in_order(LaneOrder::kFalling)));
}

std::vector<std::string> one_of_each_family() {
  std::map<std::string, std::string> by_family;
  for (const std::string& method : method_names())
    by_family.emplace(MethodCase{method}.info().family, method);
  std::vector<std::string> names;
  names.reserve(by_family.size());
  for (const auto& [family, first] : by_family) names.push_back(first);
  return names;
}

std::vector<GpuCase> cases_with_shared_memory() {
  std::vector<GpuCase> cases{{"rodas5p", Mapping::kCublas, 33}, {"radau5", Mapping::kCublas, 33}};
  for (const std::string& method : one_of_each_family())
    cases.push_back({method, Mapping::kWarp, 33});
  return cases;
}

// In float32, since all_cases() has every method in float64.
std::vector<GpuCase> every_family_and_mapping() {
  std::vector<GpuCase> cases;
  for (const std::string& method : one_of_each_family()) {
    for (const Mapping mapping : {Mapping::kThread, Mapping::kWarp})
      cases.push_back({method, mapping, 1, Precision::kFloat32});
  }
  for (const char* method : {"auto", "radau5"})
    cases.push_back({method, Mapping::kCublas, 1, Precision::kFloat32});
  return cases;
}

auto on_standin_and_hardware(std::vector<GpuCase> cases) {
  for (std::size_t i = 0, count = cases.size(); i < count; ++i) {
    cases.push_back(cases[i]);
    cases.back().on_hardware = true;
  }
  return testing::ValuesIn(cases);
}

std::vector<GpuCase> all_cases() {
  std::vector<GpuCase> cases;
  for (const std::string& method : method_names()) {
    cases.insert(cases.end(), {{method, Mapping::kThread}, {method, Mapping::kWarp}});
  }
  for (const std::string& method : method_names({"Rosenbrock", "implicit"})) {
    cases.push_back({method, Mapping::kCublas});
  }
  for (const char* method : {"rodas5p", "radau5"}) {
    for (const int states : {1, 31, 32, 33, 64}) {
      cases.insert(cases.end(),
                   {{method, Mapping::kThread, states}, {method, Mapping::kWarp, states}});
    }
    for (const int states : {1, 33, 100}) cases.push_back({method, Mapping::kCublas, states});
    for (const Mapping mapping : {Mapping::kThread, Mapping::kWarp, Mapping::kCublas}) {
      cases.push_back({method, mapping, 3, Precision::kFloat32});
    }
  }
  for (const char* method : {"tsit5", "rational-d", "wbrk-block", "pade-1"}) {
    cases.push_back({method, Mapping::kWarp, 33});
  }
  return cases;
}

std::string gpu_case_name(const testing::TestParamInfo<GpuCase>& info) {
  const GpuCase& given = info.param;
  std::string name = fmt::format("{}_{}_{}_{}{}", given.on_hardware ? "hardware" : "standin",
                                 to_string(given.mapping), given.method, given.states,
                                 given.precision == Precision::kFloat32 ? "_f32" : "");
  std::replace(name.begin(), name.end(), '-', '_');
  return name;
}

INSTANTIATE_TEST_SUITE_P(Emulated, LaneOrders, testing::ValuesIn(cases_with_shared_memory()),
                         gpu_case_name);
INSTANTIATE_TEST_SUITE_P(Gpu, Agreement, on_standin_and_hardware(all_cases()), gpu_case_name);
// Radau IIA has both a real and a complex LU.
INSTANTIATE_TEST_SUITE_P(Gpu, DenseAgreement,
                         on_standin_and_hardware({{"radau5", Mapping::kThread, 21}}),
                         gpu_case_name);
INSTANTIATE_TEST_SUITE_P(Gpu, AllAtOnce, on_standin_and_hardware(every_family_and_mapping()),
                         gpu_case_name);
INSTANTIATE_TEST_SUITE_P(Gpu, StiffAgreement,
                         on_standin_and_hardware({{"rodas5p", Mapping::kThread},
                                                  {"rodas5p", Mapping::kWarp},
                                                  {"radau5", Mapping::kWarp},
                                                  {"rodas5p", Mapping::kCublas},
                                                  {"radau5", Mapping::kCublas}}),
                         gpu_case_name);

}  // namespace
}  // namespace stiffsweep::test
