// Each kind of hard model over its whole range, with the default tolerances.
#include "tests/accuracy/kinds.hpp"

#include "tests/hybrid/targets.hpp"

namespace stiffsweep::test {
namespace {

struct Solver {
  Target target;
  std::string method;
};

void PrintTo(const Solver& solver, std::ostream* out) {
  *out << solver.target.name << '_' << solver.method;
}

using EveryKind = testing::TestWithParam<std::tuple<Kind, Solver>>;

TEST_P(EveryKind, IsRight) {
  const auto& [kind, solver] = GetParam();
#ifdef STIFFSWEEP_HAS_STANDIN
  const standin::Gpu device;
#else
  if (solver.target.backend == Backend::kCuda) GTEST_SKIP() << "the stand-in is not built";
#endif
  const Result result =
      solve(Sweep(Model::from_text("par p=1\n" + kind.text)).vary("p", kind.values),
            {.method = solver.method,
             .backend = solver.target.backend,
             .mapping = solver.target.mapping});
  for (std::size_t i = 0; i < result.size(); ++i) {
    const double p = kind.values[i];
    EXPECT_NEAR(last(result, "y", i) / kind.exact(p), 1, kind.tolerance)
        << "p = " << p << ", " << to_string(result.outcomes[i].status) << " after "
        << result.outcomes[i].accepted_steps << " steps, at t = " << result.outcomes[i].t_end;
  }
}

std::string name_of(const testing::TestParamInfo<EveryKind::ParamType>& info) {
  return std::get<0>(info.param).name + '_' + testing::PrintToString(std::get<1>(info.param));
}

// Each model costs a compile for each kernel, so the GPU mappings take one of each guard.
auto some_kinds(const std::vector<std::string>& names) {
  std::vector<Kind> kinds = all_kinds();
  std::erase_if(kinds, [&](const Kind& kind) { return std::ranges::count(names, kind.name) == 0; });
  return testing::ValuesIn(kinds);
}

INSTANTIATE_TEST_SUITE_P(
    OnCpu, EveryKind,
    testing::Combine(testing::ValuesIn(all_kinds()),
                     testing::Values(Solver{kReference, "rodas5p"}, Solver{kReference, "radau5"},
                                     Solver{kCpu, "auto"}, Solver{kCpu, "radau5"})),
    name_of);
INSTANTIATE_TEST_SUITE_P(
    OnGpu, EveryKind,
    testing::Combine(some_kinds({"FadingRate", "Titration", "GatingSpellings", "RoundingHasNoScale",
                                 "TinyPulse", "StateWindow", "LateDose", "DormantStates"}),
                     testing::Values(Solver{kThread, "auto"}, Solver{kWarp, "rodas5p"})),
    name_of);
INSTANTIATE_TEST_SUITE_P(OnCublas, EveryKind,
                         testing::Combine(some_kinds({"FadingRate", "MichaelisMenten",
                                                      "TinySourceBesideALargeState",
                                                      "DormantStates"}),
                                          testing::Values(Solver{kCublas, "rodas4"})),
                         name_of);

}  // namespace
}  // namespace stiffsweep::test
