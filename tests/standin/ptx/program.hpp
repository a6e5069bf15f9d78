#pragma once

#include <array>
#include <cfenv>
#include <cstdint>
#include <deque>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "tests/standin/memory.hpp"

// A module of PTX, NVIDIA's virtual instruction set, made ready to interpret. Functions may not
// recurse, so each has registers and local memory of its own for as long as a thread lives.
namespace stiffsweep::standin::ptx {

inline constexpr int kWarpSize = 32;
using Word = std::uint64_t;
// One register of every lane. The bits above a value's width may hold anything.
using Row = std::array<Word, kWarpSize>;
using LaneMask = std::uint32_t;

struct Type {
  char kind = 'b';  // b, u, s or f
  int bits = 0;

  // Fills the upper bits with the sign, or with zeros.
  Word extend(Word value) const {
    const int unused = 64 - bits;
    return kind == 's' ? static_cast<std::int64_t>(value << unused) >> unused
                       : value << unused >> unused;
  }
};

// Parameters lie in local memory, and constants in global memory.
enum class Space { kGeneric, kGlobal, kShared, kLocal };

// The first registers of every program.
enum SpecialRegister : int {
  kSink,
  kCarry,
  kThreadIndex,
  kBlockSize,
  kBlockIndex,
  kGridSize,
  kLaneIndex,
  kSpecialRegisters
};

struct Operand {
  int row = kSink;                // of a register
  const Row* constant = nullptr;  // in its place
  Word offset = 0;                // of an address
};

enum class Flow { kNext, kBranch, kCall, kReturn, kExit, kMeet };

class Warp;
struct Instruction;

// What the spelling of an instruction, such as "add.rn.f64", decides.
struct Form {
  void (*execute)(Warp&, const Instruction&) = nullptr;
  Type type{};
  Type source_type{};  // of a conversion
  int variant = 0;     // its meaning is up to `execute`
  int rounding = FE_TONEAREST;
  Space space = Space::kGeneric;
  Flow flow = Flow::kNext;
  bool is_float64 = false;  // whether the device's float64 units do it
};

struct Instruction : Form {
  // As written, with the members of a vector one after another.
  std::vector<Operand> operands{};
  int guard = kSink;  // the register of its predicate, if it has one
  bool guard_is_negated = false;
  std::size_t target = 0;  // of a branch or call
  int line = 0;
};

struct Variable {
  Word address = 0;
  std::size_t bytes = 0;
};

struct Function {
  std::size_t start = 0;
  bool is_defined = false;
  std::vector<Variable> parameters{};
  Variable result{};
  int return_row = kSink;  // holds where each lane goes back to
  int most_threads = 1024;
};

struct Program {
  int version = 0;  // 84 for 8.4
  int target = 0;   // 80 for sm_80
  std::vector<Instruction> code;
  std::map<std::string, Function, std::less<>> functions;
  int registers = kSpecialRegisters;
  std::size_t local_bytes = 0;
  std::size_t shared_bytes = 0;
  std::map<Word, Row> constants;
  std::deque<std::vector<Word>> globals;
};

// Throws Fault, with the line, for anything that it does not know.
void parse(std::string_view text, Program& program);

// Instructions as warps have issued them.
struct Counts {
  std::uint64_t instructions = 0;
  std::uint64_t float64 = 0;
  std::uint64_t lanes = 0;  // that took part, over all instructions
};

struct Grid {
  int blocks = 1;
  int block_size = 1;
};

// Runs a kernel that has one parameter, a warp at a time. It may touch `memory` and the program's
// own variables. Throws Fault.
Counts run(const Program& program, const Function& kernel, Grid grid, std::string_view argument,
           Ranges memory);

}  // namespace stiffsweep::standin::ptx
