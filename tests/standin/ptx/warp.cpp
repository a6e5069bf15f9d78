#include "tests/standin/ptx/warp.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <limits>

namespace stiffsweep::standin::ptx {
namespace {

// As floats, such bytes are NaN.
constexpr char kUnwritten = '\xff';

// They may take megabytes, and a kernel may rely on nothing in them.
std::span<Row> reused_registers(std::size_t count) {
  thread_local std::vector<Row> rows;
  rows.resize(std::max(rows.size(), count));
  return rows;
}

}  // namespace

Warp::Warp(const Program& program, const Ranges& global, std::span<char> shared)
    : program_(program),
      global_(global),
      shared_(shared),
      registers_(reused_registers(program.registers)) {}

char* Warp::reach(Space space, int lane, Word address, std::size_t bytes) {
  if (address % bytes != 0) throw Fault(fmt::format("misaligned address {:#x}", address));
  if (space == Space::kGeneric) {
    const Word window = address >> 56 << 56;
    if (window == kSharedWindow || window == kLocalWindow) {
      space = window == kSharedWindow ? Space::kShared : Space::kLocal;
      address -= window;
    }
  }
  if (space == Space::kLocal) {
    if (Ranges::Range{0, program_.local_bytes}.holds(address, bytes)) return local(lane) + address;
  } else if (space == Space::kShared) {
    address = static_cast<std::uint32_t>(address);
    if (Ranges::Range{0, shared_.size()}.holds(address, bytes)) return &shared_[address];
  } else {
    if (!last_global_.holds(address, bytes)) last_global_ = global_.near(address);
    // NOLINTNEXTLINE(performance-no-int-to-ptr)
    if (last_global_.holds(address, bytes)) return reinterpret_cast<char*>(address);
  }
  throw Fault(fmt::format("illegal address {:#x} in lane {}", address, lane));
}

void Warp::run(const Function& kernel, Grid grid, int block, int first_thread,
               std::string_view argument) {
  const int lanes = std::min(kWarpSize, grid.block_size - first_thread);
  local_.assign(lanes * program_.local_bytes, kUnwritten);
  for (int lane = 0; lane < lanes; ++lane) {
    registers_[kThreadIndex][lane] = first_thread + lane;
    registers_[kLaneIndex][lane] = lane;
    std::ranges::copy(argument, local(lane) + kernel.parameters[0].address);
  }
  registers_[kBlockSize].fill(grid.block_size);
  registers_[kBlockIndex].fill(block);
  registers_[kGridSize].fill(grid.blocks);

  alive_ = ~LaneMask{0} >> (kWarpSize - lanes);
  groups_ = {{kernel.start, alive_}};
  while (!groups_.empty()) {
    auto next = std::ranges::find(groups_, false, &Group::is_waiting);
    if (next == groups_.end()) {
      release_barrier();
      continue;
    }
    const Group group = *next;
    next = groups_.erase(next);
    advance(group, next == groups_.end() ? std::numeric_limits<std::size_t>::max() : next->place);
  }
}

void Warp::add_group(Group group) {
  if (group.lanes == 0) return;
  const auto place = std::ranges::lower_bound(groups_, group.place, {}, &Group::place);
  if (place == groups_.end() || place->place != group.place) {
    groups_.insert(place, group);
  } else {
    *place = {group.place, place->lanes | group.lanes};
  }
}

LaneMask Warp::passing_guard(const Instruction& instruction, LaneMask lanes) const {
  if (instruction.guard == kSink) return lanes;
  LaneMask holding = 0;
  ptx::for_each_lane(lanes, [&](int lane) {
    holding |= static_cast<LaneMask>(registers_[instruction.guard][lane] & 1) << lane;
  });
  return instruction.guard_is_negated ? lanes & ~holding : holding;
}

// The last operand of such an instruction names the lanes that meet. Those that have exited are
// excused.
bool Warp::has_all_members(const Instruction& instruction) const {
  const Row& masks = source(instruction, instruction.operands.size() - 1);
  LaneMask awaited = 0;
  for_each_lane([&](int lane) {
    const auto members = static_cast<LaneMask>(masks[lane]);
    if ((members >> lane & 1) == 0)
      throw Fault(fmt::format("lane {} is not in its own mask", lane));
    awaited |= members;
  });
  return (awaited & alive_ & ~active_) == 0;
}

// Lanes may meet at different barriers, but exchange values only at one instruction.
void Warp::release_barrier() {
  for (Group& group : groups_) {
    const Instruction& instruction = program_.code[group.place];
    if (instruction.execute != nullptr)
      throw Fault(
          fmt::format("PTX line {}: lanes wait for others that never come", instruction.line));
    group = {group.place + 1, group.lanes};
  }
}

void Warp::advance(Group group, std::size_t limit) {
  const auto lane_count = static_cast<std::uint64_t>(std::popcount(group.lanes));
  for (; group.place != limit; ++group.place) {
    const Instruction& instruction = program_.code[group.place];
    active_ = passing_guard(instruction, group.lanes);
    try {
      if (instruction.flow == Flow::kMeet && !has_all_members(instruction))
        return add_group({group.place, group.lanes, true});
      if (instruction.rounding != FE_TONEAREST) std::fesetround(instruction.rounding);
      if (instruction.execute != nullptr) instruction.execute(*this, instruction);
      if (instruction.rounding != FE_TONEAREST) std::fesetround(FE_TONEAREST);
    } catch (const Fault& fault) {
      throw Fault(fmt::format("PTX line {}: {}", instruction.line, fault.what()));
    }
    ++counts_.instructions;
    counts_.float64 += instruction.is_float64 ? 1 : 0;
    counts_.lanes += lane_count;
    if (instruction.flow == Flow::kNext || instruction.flow == Flow::kMeet || active_ == 0)
      continue;

    add_group({group.place + 1, group.lanes & ~active_});
    if (instruction.flow == Flow::kExit) {
      alive_ &= ~active_;
      for (Group& other : groups_) other.is_waiting = false;
    } else if (instruction.flow == Flow::kReturn) {
      for_each_lane([&](int lane) {
        add_group({source(instruction, 0)[lane], LaneMask{1} << lane});
      });
    } else {
      if (instruction.flow == Flow::kCall)
        for_each_lane([&](int lane) { target(instruction, 0)[lane] = group.place + 1; });
      add_group({instruction.target, active_});
    }
    return;
  }
  add_group(group);
}

Counts run(const Program& program, const Function& kernel, Grid grid, std::string_view argument,
           Ranges memory) {
  if (kernel.parameters.size() != 1 || kernel.parameters[0].bytes != argument.size())
    throw Fault("the kernel has other parameters than it was given");
  for (const std::vector<Word>& global : program.globals)
    memory.add(global.data(), global.size() * sizeof(Word));
  std::vector<char> shared(program.shared_bytes);
  Warp warp(program, memory, shared);
  for (int block = 0; block < grid.blocks; ++block) {
    std::ranges::fill(shared, kUnwritten);
    for (int thread = 0; thread < grid.block_size; thread += kWarpSize)
      warp.run(kernel, grid, block, thread, argument);
  }
  return warp.counts();
}

}  // namespace stiffsweep::standin::ptx
