// A large model's functions, as assembly, against the same functions from the compiler.
#include <fmt/format.h>

#include <cstring>
#include <random>

#include "host/backends/cpu/host_compiler.hpp"
#include "host/codegen/kernel_source.hpp"
#include "tests/support/method_cases.hpp"

namespace stiffsweep::test {
namespace {

using codegen::InstructionSet;

// It has every kind of instruction, more values than registers, a shared sum, terms of time alone,
// switches and events. Some states feel no other, so that a solve overwrites what it still needs.
Model tangle(unsigned seed) {
  constexpr int kStates = 14;
  const std::vector<std::string> forms{"{0}*{1}",
                                       "{0}/(1+{1}^2)",
                                       "k*{0}/(q+{1}^2)",
                                       "{0}/k - {1}*{1}",
                                       "exp(-{0}*{1})",
                                       "ln(2+{0}^2)*{1}",
                                       "sqrt(1+{0}^2)-{1}",
                                       "(1+{0}^2)^k-{1}",
                                       "tanh({0})*sin(k*t+{1})",
                                       "min({0},9)*max({1},-9)",
                                       "abs({0}+9)*{1}",
                                       "if(t>(q/9))then({0})else(-{1})",
                                       "if({0}=={1})then(1)else({0})",
                                       "if(sin(t)==2)then({0})else({1})",
                                       "f({0})*cos(t/k)",
                                       "{0}*total/(9+{1}^2)",
                                       "atan2({0},2+{1}^2)"};
  std::mt19937 random(seed);
  const auto state = [&] { return fmt::format("x{}", random() % kStates); };
  std::string text = fmt::format(
      "par k=1.5, q=2\ntable f % 3 -50 50 t\ntotal = sum(0,{})of(shift(x0,i'))/9\n", kStates - 1);
  for (int i = 0; i < kStates; ++i) {
    text += fmt::format("init x{0} = {1}/k + sqrt(q + {0})/9 - t\nx{0}' = -({2}*k + q/{2})*x{0}", i,
                        0.3 + 0.1 * i, 1 + 7 * i);
    for (std::size_t term = 0; term < 3 && i % 5 > 0; ++term) {
      const std::string first = state();
      text += fmt::format(
          " {} ({})", term % 2 == 0 ? '+' : '-',
          fmt::format(fmt::runtime(forms[(3 * i + term) % forms.size()]), first, state()));
    }
    text +=
        fmt::format(" + total\naux a{0} = x{0}*k/(1+exp(x{0}*t))\nat 0.{1}: x{0} = x{0}*q + {2}\n",
                    i, 1 + i % 3, state());
  }
  return Model::from_text(text + "@ total=0.5\n");
}

codegen::KernelCode code_for(const Model& model, Precision precision, InstructionSet set) {
  return codegen::kernel_code({.system = model.system().get(),
                               .method = method::find_method("auto"),
                               .precision = precision,
                               .instruction_set = [set] { return set; }});
}

using Assembly = testing::TestWithParam<Precision>;

std::optional<InstructionSet> instruction_set() {
  return backends::cpu::instruction_set_of(backends::cpu::tuning_flags(), nullptr);
}

void expect_the_compilers_bits(Precision precision, InstructionSet set, const std::string& flags) {
  const Sweep sweep = Sweep(tangle(static_cast<unsigned>(precision)))
                          .vary("k", linspace(1, 3, 21))
                          .save_at({0.05, 0.5});
  const Options options{.method = "rodas5p",
                        .rtol = 1e-4,
                        .backend = Backend::kCpu,
                        .precision = precision,
                        .check = 0};
  setenv("STIFFSWEEP_CXXFLAGS", flags.c_str(), 1);
  EXPECT_EQ(instruction_set(), set);
  const Result assembled = solve(sweep, options);
  setenv("STIFFSWEEP_CXXFLAGS", (flags + " -DSS_NO_ASSEMBLY -O1").c_str(), 1);
  EXPECT_FALSE(instruction_set());
  const Result compiled = solve(sweep, options);
  unsetenv("STIFFSWEEP_CXXFLAGS");
  for (const Outcome& outcome : assembled.outcomes) ASSERT_EQ(outcome.status, Status::kOk);
  EXPECT_EQ(assembled.values, compiled.values);
}

TEST_P(Assembly, GivesTheCompilersBitsWithAvx2) {
  if (!instruction_set()) GTEST_SKIP() << "this processor has no AVX2";
  expect_the_compilers_bits(GetParam(), InstructionSet::kAvx2, "-march=haswell");
}

TEST_P(Assembly, GivesTheCompilersBitsWithAvx512) {
  if (instruction_set() != InstructionSet::kAvx512) GTEST_SKIP() << "this processor has no AVX-512";
  expect_the_compilers_bits(GetParam(), InstructionSet::kAvx512, "");
}

// Whichever of the two this processor runs, the other must at least be valid.
TEST_P(Assembly, IsValidForBothInstructionSets) {
#if !defined(__x86_64__)
  GTEST_SKIP() << "not an x86-64 processor";
#endif
  for (const InstructionSet set : {InstructionSet::kAvx2, InstructionSet::kAvx512}) {
    const std::string source = code_for(tangle(1), GetParam(), set).source();
    for (const char* function :
         {"rhs", "linearize", "eliminate", "substitute", "prepare", "handle_events", "aux"})
      EXPECT_THAT(source, testing::HasSubstr(fmt::format("\nstiffsweep_{}:", function)));
    EXPECT_NO_THROW(backends::cpu::compile_library({source.substr(source.rfind("asm(R"))}, {"-c"}));
  }
}

INSTANTIATE_TEST_SUITE_P(In, Assembly, testing::Values(Precision::kFloat64, Precision::kFloat32),
                         [](const auto& given) { return to_string(given.param); });

TEST(AssemblyInTheCache, IsKnownByEveryConstant) {
  const auto code_with = [](const char* constant) {
    const Model model =
        Model::from_text(fmt::format("x0'=0\nx[1..40]' = x[j-1]^2 - x[j] + {}\n", constant));
    return code_for(model, Precision::kFloat64, InstructionSet::kAvx2);
  };
  EXPECT_EQ(code_with("3").cpp, code_with("3.0000000000000004").cpp);
  EXPECT_EQ(code_with("3").assembler->fingerprint(), code_with("3").assembler->fingerprint());
  EXPECT_NE(code_with("3").assembler->fingerprint(),
            code_with("3.0000000000000004").assembler->fingerprint());
}

}  // namespace
}  // namespace stiffsweep::test
