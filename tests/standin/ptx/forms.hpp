#pragma once

#include <bit>
#include <string>
#include <unordered_map>

#include "tests/standin/ptx/warp.hpp"

// The instructions that the interpreter knows, after NVIDIA's "Parallel Thread Execution ISA". Each
// is listed under its whole spelling, so that a modifier can never be passed over.
namespace stiffsweep::standin::ptx {

using Forms = std::unordered_map<std::string, Form>;

void add_integer_forms(Forms& forms);
void add_float_forms(Forms& forms);
void add_memory_forms(Forms& forms);
void add_control_forms(Forms& forms);

// Such as ".f64". It has no bits if it is no type.
Type type_named(std::string_view name);

// What the parser puts around a call: copies `variant` bytes of local memory.
void copy_parameter(Warp& warp, const Instruction& instruction);
// A `mov` whose source, or whose destination, is a vector.
void pack(Warp& warp, const Instruction& instruction);
void unpack(Warp& warp, const Instruction& instruction);

// Sets the first operand to Rule(the instruction, the other operands), in each active lane.
template <class Rule, int... kSources>
void lanewise(Warp& warp, const Instruction& instruction) {
  if (instruction.operands.size() != sizeof...(kSources) + 1)
    throw Fault("wrong number of operands");
  Row& result = warp.target(instruction, 0);
  const std::array<const Row*, sizeof...(kSources)> rows{
      &warp.source(instruction, kSources + 1)...};
  warp.for_each_lane(
      [&](int lane) { result[lane] = Rule()(instruction, (*rows[kSources])[lane]...); });
}

// The `execute` of a rule with one to four operands.
template <class Rule>
auto each_lane(Rule /*rule*/) {
  if constexpr (std::is_invocable_v<Rule, Form, Word>) {
    return lanewise<Rule, 0>;
  } else if constexpr (std::is_invocable_v<Rule, Form, Word, Word>) {
    return lanewise<Rule, 0, 1>;
  } else if constexpr (std::is_invocable_v<Rule, Form, Word, Word, Word>) {
    return lanewise<Rule, 0, 1, 2>;
  } else {
    return lanewise<Rule, 0, 1, 2, 3>;
  }
}

// A comparison's variant is the set of the relations for which it holds.
enum Relation : int { kLess = 1, kEqual = 2, kGreater = 4, kUnordered = 8 };

inline constexpr std::pair<const char*, int> kComparisons[] = {
    {"lt", kLess},    {"le", kLess | kEqual},    {"eq", kEqual},
    {"gt", kGreater}, {"ge", kGreater | kEqual}, {"ne", kLess | kGreater}};

template <class T>
Word holds(int relations, T a, T b) {
  const Relation relation = a < b ? kLess : (a > b ? kGreater : (a == b ? kEqual : kUnordered));
  return (relations & relation) != 0;
}

}  // namespace stiffsweep::standin::ptx
