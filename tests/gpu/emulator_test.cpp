// The emulator must catch the faults that it is there to catch.
#include <gmock/gmock.h>

#include "tests/emulator/emulator.hpp"
#include "tests/gpu/models.hpp"

namespace stiffsweep::test {
namespace {

using emulator::Emulator;
using emulator::LaneOrder;
using testing::HasSubstr;
using testing::ThrowsMessage;

constexpr const char* kPlantedKernels = R"(
#include "kernels/entry/launch.hpp"
#define KERNEL(name) extern "C" __global__ void name(stiffsweep::kernels::Launch launch)
#define LANE static_cast<int>(threadIdx.x)

KERNEL(halves_apart) {
  launch.is_busy[LANE] = __shfl_sync(LANE < 16 ? 0xffff : 0xffff0000, LANE, LANE ^ 1);
}
KERNEL(unequal_masks) { __shfl_sync(LANE == 5 ? 0xffff : 0xffffffff, LANE, 0); }
KERNEL(caller_outside) { __syncwarp(0xfffffffe); }
KERNEL(source_outside) { if (LANE < 16) __shfl_sync(0xffff, LANE, 20); }
KERNEL(exited_lane) { if (LANE > 0) __syncwarp(0xffffffff); }
KERNEL(mixed_operations) { if (LANE > 0) __syncwarp(0xffffffff); else __shfl_sync(0xffffffff, 0, 0); }
)";

std::vector<int> run_planted(const char* name) {
  Emulator emulator;
  const auto device = emulator.devices()[0];
  const auto module = device->load(kPlantedKernels);
  const auto stream = device->make_stream();
  std::vector<int> results(kernels::kWarpSize);
  kernels::Launch launch{};
  launch.is_busy = results.data();
  stream->launch(module->kernel(name), 1, kernels::kWarpSize, launch);
  stream->wait();
  return results;
}

TEST(Emulator, ShufflesWithinEachMask) {
  const std::vector<int> results = run_planted("halves_apart");
  for (int lane = 0; lane < kernels::kWarpSize; ++lane) EXPECT_EQ(results[lane], lane ^ 1);
}

TEST(Emulator, ReportsEveryKindOfWrongMask) {
  for (const auto& [name, words] :
       {std::pair("unequal_masks", "has the mask 0x0000ffff"),
        std::pair("caller_outside", "not in its own mask"),
        std::pair("source_outside", "reads lane 20"), std::pair("exited_lane", "has exited"),
        std::pair("mixed_operations", "another operation")}) {
    EXPECT_THAT([kernel = name] { run_planted(kernel); }, ThrowsMessage<Error>(HasSubstr(words)));
  }
}

const Options kOnWarp{.method = "rk3", .dt = 0.05, .mapping = Mapping::kWarp};

// Runs the real warp kernel with the __syncwarp calls inside its right-hand side replaced.
Result solve_with_edit(LaneOrder order, const std::string& replacement) {
  const auto edit = [&](std::string& source) {
    const std::string sync = "warp::sync();";
    for (std::size_t at = 0; (at = source.find(sync)) != std::string::npos;) {
      source.replace(at, sync.size(), replacement);
    }
  };
  const Emulator emulator({.order = order, .edit_source = edit});
  return solve(coupled_sweep(3, 1), kOnWarp);
}

TEST(Emulator, CatchesAWrongMaskInTheWarpKernel) {
  EXPECT_THAT([] { solve_with_edit(LaneOrder::kRising, "__syncwarp(0x7fffffff);"); },
              ThrowsMessage<Error>(HasSubstr("warp fault")));
}

TEST(Emulator, CatchesAMissingSyncwarpByRunningBothOrders) {
  const auto orders_agree = [](const std::string& sync) {
    return are_identical(solve_with_edit(LaneOrder::kRising, sync),
                         solve_with_edit(LaneOrder::kFalling, sync));
  };
  EXPECT_TRUE(orders_agree("__syncwarp(0xffffffff);"));
  EXPECT_FALSE(orders_agree(""));
}

}  // namespace
}  // namespace stiffsweep::test
