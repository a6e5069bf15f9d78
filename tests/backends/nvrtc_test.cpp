// What can be learnt from the GPU's compiler without a GPU.
#include <fmt/format.h>

#include "host/backends/cuda/device_compiler.hpp"
#include "host/backends/cuda/mapping.hpp"
#include "stiffsweep/error.hpp"
#include "tests/support/files.hpp"
#include "tests/support/method_cases.hpp"

namespace stiffsweep::test {
namespace {

using backends::cuda::compile_for_device;
using backends::cuda::DeviceCode;
using backends::cuda::Resources;
using testing::HasSubstr;

template <class Base>
class WithToolkit : public Base {
 protected:
  void SetUp() override {
    try {
      compile_for_device("", 75);
    } catch (const UnavailableError& error) {
      GTEST_SKIP() << error.what();
    }
  }
};

Resources compile(const Model& model, const std::string& method, Mapping mapping, int capability,
                  Precision precision = Precision::kFloat64) {
  const DeviceCode code =
      compile_for_device(codegen::kernel_source({model.system().get(), method::find_method(method),
                                                 precision, backends::cuda::target_of(mapping)}),
                         capability);
  EXPECT_TRUE(code.cubin.starts_with("\177ELF"));
  EXPECT_THAT(code.ptx, HasSubstr(fmt::format(".target sm_{}", capability)));
  EXPECT_THAT(code.ptx, HasSubstr(".entry stiffsweep_advance"));
  EXPECT_GT(code.resources.registers, 0);
  return code.resources;
}

Model example(const std::string& name) {
  return Model::from_file(source_path("examples/" + name + ".ode"));
}

using NvrtcMethod = WithToolkit<MethodTest>;

TEST_P(NvrtcMethod, CompilesForEachMapping) {
  const Model model = Model::from_text("par k=1\ninit x=1\nx' = t - k*x*y\ny' = x - y\n");
  compile(model, GetParam().method, Mapping::kThread, 75);
  compile(model, GetParam().method, Mapping::kThread, 90);
  compile(model, GetParam().method, Mapping::kWarp, 80);
}

INSTANTIATE_TEST_SUITE_P(Gpu, NvrtcMethod, cases_of(method_names(), {Backend::kCuda}),
                         [](const auto& given) {
                           std::string name = given.param.method;
                           std::replace(name.begin(), name.end(), '-', '_');
                           return name;
                         });

using NvrtcArchitecture = WithToolkit<testing::TestWithParam<int>>;

TEST_P(NvrtcArchitecture, HoldsTheResourceBudgets) {
  const Resources robertson =
      compile(example("robertson"), "rodas5p", Mapping::kThread, GetParam());
  EXPECT_EQ(robertson.stack_bytes, 0);
  EXPECT_EQ(robertson.spill_bytes, 0);
  EXPECT_EQ(compile(example("robertson"), "auto", Mapping::kThread, GetParam()).stack_bytes, 0);
  EXPECT_EQ(compile(example("hires"), "rodas5p", Mapping::kThread, GetParam(), Precision::kFloat32)
                .spill_bytes,
            0);
  // A larger model takes long to compile, so one architecture stands for all.
  const Model model = example(GetParam() == 80 ? "pollu" : "robertson");
  EXPECT_EQ(compile(model, "rodas5p", Mapping::kWarp, GetParam()).spill_bytes, 0);
  EXPECT_EQ(compile(model, "radau5", Mapping::kCublas, GetParam()).spill_bytes, 0);
}

INSTANTIATE_TEST_SUITE_P(Gpu, NvrtcArchitecture, testing::Values(75, 80, 90, 120),
                         testing::PrintToStringParamName());

using Nvrtc = WithToolkit<testing::Test>;

TEST_F(Nvrtc, CompilesEveryFunctionAndEveryFormOfLu) {
  const Model functions = Model::from_file(source_path("tests/data/every_function.ode"));
  compile(functions, "rodas4", Mapping::kThread, 75, Precision::kFloat32);
  compile(functions, "auto", Mapping::kCublas, 75);
  compile(Model::from_text("x0'=-x0\nx[1..700]'=x[j-1]-x[j]\n"), "rodas4", Mapping::kThread, 75);
  compile(Model::from_text("x[0..24]'=sum(0,24)of(shift(x0,i')/(1+i'+[j]))-30*x[j]\n"), "radau5",
          Mapping::kThread, 75);
}

TEST_F(Nvrtc, ReadsTheStackAndReportsFailures) {
  const DeviceCode code =
      compile_for_device(R"(extern "C" __global__ void stiffsweep_advance(int* p) {
    int table[100];
    for (int i = 0; i < 100; ++i) table[p[i]] = i;
    *p = table[*p];
  })",
                         80);
  EXPECT_EQ(code.resources.stack_bytes, 400);
  EXPECT_THAT([] { compile_for_device("#error planted", 80); },
              testing::ThrowsMessage<Error>(HasSubstr("planted")));
  EXPECT_THAT([] { compile_for_device("", 30); },
              testing::ThrowsMessage<UnavailableError>(HasSubstr("sm_30")));
}

TEST_F(Nvrtc, GivesPtxForADeviceNewerThanItself) {
  const DeviceCode code = compile_for_device("extern \"C\" __global__ void k() {}", 990);
  EXPECT_EQ(code.cubin, "");
  EXPECT_THAT(code.ptx, HasSubstr(".entry k"));
}

}  // namespace
}  // namespace stiffsweep::test
