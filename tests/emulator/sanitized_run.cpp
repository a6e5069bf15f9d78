// Built with AddressSanitizer, as are the kernels that it runs.
#include <gmock/gmock.h>

#include "tests/emulator/emulator.hpp"
#include "tests/gpu/models.hpp"

namespace stiffsweep::test {
namespace {

emulator::Settings sanitized() { return {.compiler_flags = {"-fsanitize=address"}}; }

TEST(Sanitized, EveryMappingRunsClean) {
  const emulator::Emulator emulator(sanitized());
  for (const auto& [mapping, states] :
       {std::pair(Mapping::kThread, 3), std::pair(Mapping::kWarp, 33),
        std::pair(Mapping::kCublas, 33)}) {
    const Sweep sweep = coupled_sweep(states, 2);
    const Result expected = solve(sweep, {.method = "radau5", .backend = Backend::kReference});
    EXPECT_LT(disagreement(solve(sweep, {.method = "radau5", .mapping = mapping}), expected), 1e-5);
  }
}

TEST(Sanitized, AKernelThatWritesPastItsMemoryIsCaught) {
  emulator::Emulator emulator(sanitized());
  const auto device = emulator.devices()[0];
  const auto module = device->load(R"(#include "kernels/entry/launch.hpp"
      extern "C" __global__ void overrun(stiffsweep::kernels::Launch l) { l.is_busy[threadIdx.x] = 1; })");
  const auto stream = device->make_stream();
  const auto memory = device->allocate(31 * sizeof(int));
  kernels::Launch launch{};
  launch.is_busy = reinterpret_cast<int*>(memory.get());
  EXPECT_DEATH(stream->launch(module->kernel("overrun"), 1, 32, launch), "heap-buffer-overflow");
}

}  // namespace
}  // namespace stiffsweep::test
