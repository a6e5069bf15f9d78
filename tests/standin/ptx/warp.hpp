#pragma once

#include <bit>
#include <span>
#include <vector>

#include "tests/standin/ptx/program.hpp"

namespace stiffsweep::standin::ptx {

// Where shared and local memory appear among generic addresses. No pointer of the host lies there.
inline constexpr Word kSharedWindow = Word{0x5a} << 56;
inline constexpr Word kLocalWindow = Word{0x6b} << 56;

template <class Action>
void for_each_lane(LaneMask lanes, Action action) {
  for (; lanes != 0; lanes &= lanes - 1) action(std::countr_zero(lanes));
}

// Up to 32 threads. Those at the same instruction execute it together. Of groups that have parted,
// the one that is furthest behind goes first, so that they meet again.
class Warp {
 public:
  Warp(const Program& program, const Ranges& global, std::span<char> shared);

  void run(const Function& kernel, Grid grid, int block, int first_thread,
           std::string_view argument);
  const Counts& counts() const { return counts_; }

  // The rest is for instructions.
  LaneMask active() const { return active_; }
  template <class Action>
  void for_each_lane(Action action) const {
    ptx::for_each_lane(active_, action);
  }

  Row& row(int index) { return registers_[index]; }
  Row& target(const Instruction& instruction, std::size_t operand) {
    return registers_[instruction.operands[operand].row];
  }
  const Row& source(const Instruction& instruction, std::size_t operand) const {
    const Operand& given = instruction.operands[operand];
    return given.constant != nullptr ? *given.constant : registers_[given.row];
  }

  // Throws Fault unless the bytes are aligned, and lie within one block of that space.
  char* reach(Space space, int lane, Word address, std::size_t bytes);
  char* local(int lane) { return local_.data() + lane * program_.local_bytes; }

 private:
  struct Group {
    std::size_t place;
    LaneMask lanes;
    bool is_waiting = false;  // for other lanes, at an instruction where they meet
  };

  void add_group(Group group);
  // Until it branches, or comes to `limit`.
  void advance(Group group, std::size_t limit);
  LaneMask passing_guard(const Instruction& instruction, LaneMask lanes) const;
  bool has_all_members(const Instruction& instruction) const;
  void release_barrier();

  const Program& program_;
  const Ranges& global_;
  Ranges::Range last_global_;
  std::span<char> shared_;
  std::span<Row> registers_;
  std::vector<char> local_;
  std::vector<Group> groups_;  // by their places
  LaneMask alive_ = 0;
  LaneMask active_ = 0;
  Counts counts_;
};

}  // namespace stiffsweep::standin::ptx
