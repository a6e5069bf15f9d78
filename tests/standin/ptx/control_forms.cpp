// Branches, calls, and what the lanes of a warp do together.
#include <fmt/core.h>

#include "tests/standin/ptx/forms.hpp"

namespace stiffsweep::standin::ptx {
namespace {

// The operands are the result, whether it is valid, the value, the lane to read, the width and the
// members.
void shuffle(Warp& warp, const Instruction& instruction) {
  constexpr std::uint32_t kWholeWarp = kWarpSize - 1;
  const std::size_t value = instruction.operands.size() - 4;
  const Row values = warp.source(instruction, value);
  warp.for_each_lane([&](int lane) {
    if (static_cast<std::uint32_t>(warp.source(instruction, value + 2)[lane]) != kWholeWarp)
      throw Fault("a shuffle within part of a warp is not implemented");
    const Word from = warp.source(instruction, value + 1)[lane] % kWarpSize;
    const Word members = warp.source(instruction, value + 3)[lane];
    if (((warp.active() & members) >> from & 1) == 0)
      throw Fault(fmt::format("lane {} reads lane {}, which takes no part", lane, from));
    warp.target(instruction, 0)[lane] = values[from];
    if (value == 2) warp.target(instruction, 1)[lane] = 1;
  });
}

enum Vote : int { kBallot, kAny, kAll };

void vote(Warp& warp, const Instruction& instruction) {
  Word ayes = 0;
  warp.for_each_lane([&](int lane) { ayes |= (warp.source(instruction, 1)[lane] & 1) << lane; });
  warp.for_each_lane([&](int lane) {
    const Word voters = warp.source(instruction, 2)[lane] & warp.active();
    const Word results[] = {ayes & voters, (ayes & voters) != 0, (ayes & voters) == voters};
    warp.target(instruction, 0)[lane] = results[instruction.variant];
  });
}

void list_active(Warp& warp, const Instruction& instruction) {
  warp.for_each_lane([&](int lane) { warp.target(instruction, 0)[lane] = warp.active(); });
}

}  // namespace

void add_control_forms(Forms& forms) {
  forms["bra"] = forms["bra.uni"] = {.flow = Flow::kBranch};
  forms["call"] = forms["call.uni"] = {.flow = Flow::kCall};
  forms["ret"] = {.flow = Flow::kReturn};
  forms["exit"] = {.flow = Flow::kExit};
  forms["trap"] = {[](Warp& warp, const Instruction& /*instruction*/) {
    if (warp.active() != 0) throw Fault("trap");
  }};
  forms["activemask.b32"] = {list_active};
  forms["bar.warp.sync"] = {.flow = Flow::kMeet};
  forms["shfl.sync.idx.b32"] = {.execute = shuffle, .flow = Flow::kMeet};
  forms["vote.sync.ballot.b32"] = {.execute = vote, .variant = kBallot, .flow = Flow::kMeet};
  forms["vote.sync.any.pred"] = {.execute = vote, .variant = kAny, .flow = Flow::kMeet};
  forms["vote.sync.all.pred"] = {.execute = vote, .variant = kAll, .flow = Flow::kMeet};
}

}  // namespace stiffsweep::standin::ptx
