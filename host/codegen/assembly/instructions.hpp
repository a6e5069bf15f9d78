#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <vector>

#include "host/codegen/program.hpp"

namespace stiffsweep::codegen {

enum class InstructionSet { kAvx2, kAvx512 };

namespace assembly {

// An operation on whole registers. Its result is named by its place in Routine::instructions.
struct Instruction {
  enum Kind : std::uint8_t {
    // These two are values that lie in memory, and are never executed.
    kConstant,
    kElement,

    kAdd,
    kMultiply,
    kAnd,
    kXor,
    kSubtract,  // from here on, the order of the operands matters
    kDivide,
    kMin,
    kMax,
    kSqrt,
    kCloseReciprocal,
    kMultiplyAdd,
    kChoice,  // (a ? b) ? c : d, with the processor's number of that comparison in `detail`
    kNarrow,  // two registers of float64 to one of float32
    kWiden,   // the half `detail` of a register
    kLoad,
    kStore,
    kCall,  // of Callee number `detail`

    // schedule() puts these two in the place of the calls.
    kArgument,  // stores into the slot `index`
    kBatch,     // calls `detail` on `array` results, which replace the slots from `index` on
    kReturned,  // a value that lies in the slot `index`
  };
  enum Signs : int { kNegatesProduct = 1, kNegatesAddend = 2 };

  Kind kind = kConstant;
  bool is_double = true;
  std::array<int, 4> operands{-1, -1, -1, -1};
  int detail = 0;
  int array = 0;
  int index = 0;  // in registers
  std::uint64_t bits = 0;
};

// A function that the compiler builds, for all that is no plain arithmetic.
struct Callee {
  std::string source;  // of its value, from `a` and `b`
  int arity;
  bool is_double;
  bool is_inline;  // in the callee, where several can then overlap

  bool operator==(const Callee&) const = default;
};

struct Routine {
  std::vector<Instruction> instructions;
  std::vector<int> order;  // of those that are executed
  int batch_slots = 0;
};

struct Machine {
  InstructionSet instruction_set;
  bool is_single_precision;

  bool has_avx512() const { return instruction_set == InstructionSet::kAvx512; }
};

// After the program's own arrays comes one more, if it stores in some lanes only: 1 in those, and
// else 0, in float64. The callees that it needs are added to the list.
Routine select_instructions(const Program& program, Machine machine, std::vector<Callee>& callees);

// Gathers the calls into batches, and interleaves chains of dependent instructions.
void schedule(Routine& routine, const std::vector<Callee>& callees);

struct Function {
  std::string text;  // for the GNU assembler
  int stack_bytes;
};

// Allocates registers, and defines `void name(const void* const* arrays)`.
Function emit(const Routine& routine, const std::string& name, int arrays, Machine machine);

}  // namespace assembly
}  // namespace stiffsweep::codegen
