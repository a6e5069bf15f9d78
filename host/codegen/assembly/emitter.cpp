#include <fmt/format.h>

#include <algorithm>
#include <limits>

#include "host/codegen/assembly/instructions.hpp"

namespace stiffsweep::codegen::assembly {
namespace {

// %rbx points at the arrays' addresses, which stay in these between calls.
constexpr std::array kPointers{"%rax", "%rcx", "%rdx", "%rsi", "%rdi",
                               "%r8",  "%r9",  "%r10", "%r11"};
constexpr int kNoMoreUse = std::numeric_limits<int>::max();

// Walks the instructions in order. When it needs a register, it evicts the value whose next use is
// furthest away (Belady). In this syntax the result comes last, and an operand in memory first.
class Emitter {
 public:
  Emitter(const Routine& routine, const std::string& name, int arrays, Machine machine)
      : routine_(routine),
        name_(name),
        arrays_(arrays),
        has_avx512_(machine.has_avx512()),
        bytes_(has_avx512_ ? 64 : 32),
        holder_(has_avx512_ ? 31 : 15, -1),
        scratch_(static_cast<int>(holder_.size())),
        values_(routine.instructions.size()),
        later_uses_(routine.order.size()),
        slots_(routine.batch_slots) {
    for (int i = 0; i <= scratch_; ++i)
      registers_.push_back(fmt::format("%{}mm{}", has_avx512_ ? 'z' : 'y', i));
    for (int at = static_cast<int>(routine.order.size()) - 1; at >= 0; --at) {
      const std::array<int, 4>& operands = routine.instructions[routine.order[at]].operands;
      for (int k = 0; k < 4 && operands[k] >= 0; ++k)
        later_uses_[at][k] = values_[operands[k]].next_use;
      for (int k = 0; k < 4 && operands[k] >= 0; ++k) values_[operands[k]].next_use = at;
    }
    for (std::size_t i = 0; i < values_.size(); ++i)
      values_[i].home = own_home(static_cast<int>(i));
  }

  Function emit() {
    for (now_ = 0; now_ < std::ssize(routine_.order); ++now_) emit(routine_.order[now_]);
    return {fmt::format(R"(.pushsection .text
.p2align 6
.type {0},@function
{0}:
push %rbp
mov %rsp,%rbp
push %rbx
mov %rdi,%rbx
and $-64,%rsp
sub ${1},%rsp
{2}mov -8(%rbp),%rbx
leave
ret
.size {0},.-{0}
.popsection
.pushsection .rodata
.p2align 6
.L{0}:
{3}.popsection
)",
                        name_, slots_ * bytes_, text_, pool_),
            slots_ * bytes_};
  }

 private:
  // Where a value lies in memory.
  struct Home {
    enum Base : int { kNowhere = -4, kPool, kSpillSlot, kBatchSlot };  // or an array
    int base = kNowhere;
    int index = 0;
  };
  struct Value {
    Home home;
    int in_register = -1;
    int next_use = kNoMoreUse;
  };

  Home own_home(int value) {
    const Instruction& instruction = routine_.instructions[value];
    if (instruction.kind == Instruction::kElement) return {instruction.array, instruction.index};
    if (instruction.kind == Instruction::kReturned) return {Home::kBatchSlot, instruction.index};
    if (instruction.kind != Instruction::kConstant) return {};
    pool_ += ".quad " + std::to_string(static_cast<std::int64_t>(instruction.bits)) + '\n';
    return {Home::kPool, constants_++};
  }

  std::string address(Home home) const {
    if (home.base == Home::kPool)
      return ".L" + name_ + '+' + std::to_string(8 * home.index) + "(%rip)";
    return std::to_string(home.index * bytes_) + '(' +
           (home.base < 0 ? "%rsp" : kPointers.at(home.base)) + ')';
  }

  void line(std::string_view mnemonic, std::initializer_list<std::string_view> operands) {
    text_ += mnemonic;
    char separator = ' ';
    for (const std::string_view operand : operands) {
      (text_ += separator) += operand;
      separator = ',';
    }
    text_ += '\n';
  }
  void typed_line(std::string_view stem, std::initializer_list<std::string_view> operands) {
    text_ += stem;
    line(is_double_ ? "pd" : "ps", operands);
  }

  bool is_in_register(int value) const { return values_[value].in_register >= 0; }
  bool is_constant(int value) const { return values_[value].home.base == Home::kPool; }

  void evict(int reg) {
    Value& value = values_[holder_[reg]];
    if (value.home.base == Home::kNowhere) {
      if (free_slots_.empty()) free_slots_.push_back(slots_++);
      value.home = {Home::kSpillSlot, free_slots_.back()};
      free_slots_.pop_back();
      line("vmovups", {registers_[reg], address(value.home)});
    }
    value.in_register = holder_[reg] = -1;
  }

  // It never takes one of the present instruction's operands, whose next use is now.
  int free_register() {
    int best = 0;
    for (int reg = 0; reg < scratch_; ++reg) {
      if (holder_[reg] < 0) return reg;
      if (values_[holder_[reg]].next_use > values_[holder_[best]].next_use) best = reg;
    }
    evict(best);
    return best;
  }

  void hold(int value, int reg) {
    holder_[reg] = value;
    values_[value].in_register = reg;
  }

  void copy(int value, int reg) {
    const Value& from = values_[value];
    if (from.in_register >= 0)
      return line("vmovaps", {registers_[from.in_register], registers_[reg]});
    const bool is_double = routine_.instructions[value].is_double;
    line(is_constant(value) ? (is_double ? "vbroadcastsd" : "vbroadcastss") : "vmovups",
         {address(from.home), registers_[reg]});
  }

  const std::string& in_register(int value) {
    if (!is_in_register(value)) {
      const int reg = free_register();
      copy(value, reg);
      hold(value, reg);
    }
    return registers_[values_[value].in_register];
  }

  int use_after_now(int value) const {
    const std::array<int, 4>& operands = routine_.instructions[routine_.order[now_]].operands;
    return later_uses_[now_][std::ranges::find(operands, value) - operands.begin()];
  }

  // Whether it is better read from memory by the instruction itself.
  bool stays_in_memory(int value) const {
    constexpr int kSoon = 12;
    return !is_in_register(value) && use_after_now(value) - now_ > kSoon &&
           (has_avx512_ || !is_constant(value));
  }

  std::string anywhere(int value) {
    if (!stays_in_memory(value)) return in_register(value);
    const std::string text = address(values_[value].home);
    return is_constant(value) ? text + (is_double_ ? "{1to8}" : "{1to16}") : text;
  }

  // Moves the operands on to their next uses, and frees what has none.
  void release(const Instruction& instruction) {
    for (int k = 0; k < 4 && instruction.operands[k] >= 0; ++k) {
      Value& value = values_[instruction.operands[k]];
      value.next_use = later_uses_[now_][k];
      if (value.next_use != kNoMoreUse) continue;
      if (value.in_register >= 0) holder_[value.in_register] = -1;
      if (value.home.base == Home::kSpillSlot) free_slots_.push_back(value.home.index);
      value = {};
    }
  }

  // The register for a result. That of an operand will do, but not the slot of one, which a spill
  // would overwrite before it is read.
  const std::string& result_register(int result) {
    const Instruction& instruction = routine_.instructions[result];
    const int dying = dying_in_register(instruction);
    const int reg = dying >= 0 ? values_[dying].in_register : free_register();
    release(instruction);
    hold(result, reg);
    return registers_[reg];
  }

  int dying_in_register(const Instruction& instruction) const {
    for (int k = 3; k >= 0; --k) {
      const int value = instruction.operands[k];
      if (value >= 0 && is_in_register(value) && later_uses_[now_][k] == kNoMoreUse) return value;
    }
    return -1;
  }

  void emit(int id) {
    const Instruction& instruction = routine_.instructions[id];
    is_double_ = instruction.is_double;
    if (instruction.kind == Instruction::kBatch) return emit_batch(instruction);
    for (int i = 0; i < arrays_ && !has_pointers_; ++i)
      line("mov", {std::to_string(8 * i) + "(%rbx)", kPointers.at(i)});
    has_pointers_ = true;
    // clang-format off
    switch (instruction.kind) {
      case Instruction::kMultiplyAdd: return emit_multiply_add(id);
      case Instruction::kChoice: return emit_choice(id);
      case Instruction::kNarrow: return emit_narrow(id);
      case Instruction::kWiden: return emit_widen(id);
      case Instruction::kLoad: return emit_load(id);
      case Instruction::kStore: return emit_store(instruction, {instruction.array, instruction.index});
      case Instruction::kArgument: return emit_store(instruction, {Home::kBatchSlot, instruction.index});
      default: return emit_plain(id);
    }
    // clang-format on
  }

  void emit_plain(int id) {
    static constexpr std::array kStems{"vadd", "vmul", "vand", "vxor",  "vsub",
                                       "vdiv", "vmin", "vmax", "vsqrt", "vrcp14"};
    const Instruction& instruction = routine_.instructions[id];
    const char* const stem = kStems.at(instruction.kind - Instruction::kAdd);
    int a = instruction.operands[0];
    int b = instruction.operands[1];
    if (b < 0) {
      const std::string only = anywhere(a);
      return typed_line(stem, {only, result_register(id)});
    }
    if (instruction.kind < Instruction::kSubtract && stays_in_memory(a)) std::swap(a, b);
    const std::string& first = in_register(a);
    const std::string second = anywhere(b);
    typed_line(stem, {second, first, result_register(id)});
  }

  // The result overwrites one of the three operands, or a copy of one.
  void emit_multiply_add(int id) {
    static constexpr std::array kStems{"vfmadd", "vfnmadd", "vfmsub", "vfnmsub"};
    const Instruction& instruction = routine_.instructions[id];
    auto [a, b, c, unused] = instruction.operands;
    int target = dying_in_register(instruction);
    const bool needs_copy = target < 0;
    if (needs_copy)
      target = !is_in_register(c) || (is_in_register(a) && is_in_register(b))
                   ? c
                   : (is_in_register(a) ? b : a);
    if (target != c && target == b) std::swap(a, b);
    // The other two, of which the second may stay in memory.
    int second = b;
    int first = target == c ? a : c;
    const bool is_swapped = stays_in_memory(first);
    if (is_swapped) std::swap(first, second);
    const std::string& first_text = in_register(first);
    const std::string second_text = anywhere(second);
    const int reg = needs_copy ? free_register() : values_[target].in_register;
    if (needs_copy) copy(target, reg);
    release(instruction);
    hold(id, reg);
    text_ += kStems.at(instruction.detail);
    typed_line(target == c ? "231" : (is_swapped ? "213" : "132"),
               {second_text, first_text, registers_[reg]});
  }

  void emit_choice(int id) {
    const Instruction& instruction = routine_.instructions[id];
    const auto [a, b, if_true, if_false] = instruction.operands;
    const std::string mask = has_avx512_ ? "%k1" : registers_[scratch_];
    const std::string& left = in_register(a);
    const std::string right = anywhere(b);
    typed_line("vcmp", {'$' + std::to_string(instruction.detail), right, left, mask});
    const std::string& otherwise = in_register(if_false);
    const std::string chosen = anywhere(if_true);
    const std::string& result = result_register(id);
    if (has_avx512_) return typed_line("vblendm", {chosen, otherwise, result + "{%k1}"});
    typed_line("vblendv", {mask, chosen, otherwise, result});
  }

  std::string lower_half(std::string reg) const {
    reg[1] = has_avx512_ ? 'y' : 'x';
    return reg;
  }

  void emit_narrow(int id) {
    const std::string& low = in_register(routine_.instructions[id].operands[0]);
    const std::string& high = in_register(routine_.instructions[id].operands[1]);
    const std::string upper = lower_half(registers_[scratch_]);
    line("vcvtpd2ps", {high, upper});
    const std::string& result = result_register(id);
    line("vcvtpd2ps", {low, lower_half(result)});
    line(has_avx512_ ? "vinsertf64x4" : "vinsertf128", {"$1", upper, result, result});
  }

  void emit_widen(int id) {
    const std::string& whole = in_register(routine_.instructions[id].operands[0]);
    const bool is_upper = routine_.instructions[id].detail == 1;
    const std::string half = lower_half(is_upper ? registers_[scratch_] : whole);
    if (is_upper) line(has_avx512_ ? "vextractf64x4" : "vextractf128", {"$1", whole, half});
    line("vcvtps2pd", {half, result_register(id)});
  }

  void emit_load(int id) {
    const std::string element = anywhere(routine_.instructions[id].operands[0]);
    line("vmovups", {element, result_register(id)});
  }

  void emit_store(const Instruction& instruction, Home place) {
    const int value = instruction.operands[0];
    line("vmovups", {in_register(value), address(place)});
    // A call overwrites its arguments, but an element keeps the value, and so spares a spill.
    if (place.base >= 0 && values_[value].home.base == Home::kNowhere) values_[value].home = place;
    release(instruction);
  }

  void emit_batch(const Instruction& batch) {
    for (int reg = 0; reg < scratch_; ++reg) {
      if (holder_[reg] >= 0) evict(reg);
    }
    line("lea", {address({Home::kBatchSlot, batch.index}), "%rdi"});
    line("mov", {'$' + std::to_string(batch.array), "%esi"});
    line("call", {"stiffsweep_callee_" + std::to_string(batch.detail)});
    has_pointers_ = false;
  }

  const Routine& routine_;
  const std::string& name_;
  int arrays_;
  bool has_avx512_;
  int bytes_;
  std::vector<int> holder_;  // the value in each register, or -1
  int scratch_;              // the last register, which holds none
  std::vector<std::string> registers_;
  std::vector<Value> values_;
  std::vector<std::array<int, 4>> later_uses_;  // of the operands of each instruction in the order
  int slots_;
  std::vector<int> free_slots_;
  int constants_ = 0;
  int now_ = 0;
  bool is_double_ = true;
  bool has_pointers_ = false;
  std::string text_;
  std::string pool_;
};

}  // namespace

Function emit(const Routine& routine, const std::string& name, int arrays, Machine machine) {
  return Emitter(routine, name, arrays, machine).emit();
}

}  // namespace stiffsweep::codegen::assembly
