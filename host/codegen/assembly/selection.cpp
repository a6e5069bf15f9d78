#include <algorithm>
#include <bit>
#include <limits>
#include <unordered_map>

#include "host/codegen/assembly/instructions.hpp"
#include "host/codegen/function_writer.hpp"

namespace stiffsweep::codegen::assembly {
namespace {

using model::Op;

// Each case does what its namesake in kernels/lanes/ does, with the same roundings.
class Selector {
 public:
  Selector(const Program& program, Machine machine, std::vector<Callee>& callees)
      : program_(program),
        machine_(machine),
        callees_(callees),
        elements_(program.arrays.size() + 1) {}

  Routine select() {
    results_.resize(program_.statements.size());
    routine_.instructions.reserve(2 * results_.size());
    for (std::size_t i = 0; i < results_.size(); ++i) {
      const Statement& statement = program_.statements[i];
      const bool stores = statement.kind >= Statement::kStore;
      const bool is_wide = stores ? statement.operands[0].is_wide : statement.is_wide;
      // A float32 kernel holds a wide value in two registers.
      for (half_ = 0; half_ < (is_wide ? 2 : 1); ++half_) {
        is_double_ = is_wide || !machine_.is_single_precision;
        results_[i][half_] = select_for(statement, is_wide);
      }
    }
    return std::move(routine_);
  }

 private:
  static constexpr double kInfinity = std::numeric_limits<double>::infinity();
  enum Comparison : int { kEqual = 0, kLess = 1, kLessEqual = 2, kNotEqual = 4 };

  int add(Instruction instruction) {
    instruction.is_double = is_double_;
    routine_.instructions.push_back(instruction);
    return static_cast<int>(routine_.instructions.size()) - 1;
  }
  int apply(Instruction::Kind kind, int a, int b = -1, int c = -1, int detail = 0) {
    return add({.kind = kind, .operands = {a, b, c, -1}, .detail = detail});
  }
  int choose(int comparison, int a, int b, int if_true, int if_false) {
    return add({.kind = Instruction::kChoice,
                .operands = {a, b, if_true, if_false},
                .detail = comparison});
  }

  int pattern(std::uint64_t bits) {
    const auto [entry, is_new] = constants_[is_double_ ? 1 : 0].emplace(bits, 0);
    if (is_new) entry->second = add({.bits = bits});
    return entry->second;
  }
  int number(double value) {
    return pattern(is_double_ ? std::bit_cast<std::uint64_t>(value)
                              : std::bit_cast<std::uint32_t>(static_cast<float>(value)));
  }
  std::uint64_t sign_bit() const { return std::uint64_t{1} << (is_double_ ? 63 : 31); }
  int absolute(int x) { return apply(Instruction::kAnd, x, pattern(sign_bit() - 1)); }

  int place_of(const Operand& element) const {
    return element.is_wide ? 2 * element.index + half_ : element.index;
  }
  int value_of(const Operand& operand) {
    if (operand.kind == Operand::kNone) return -1;
    if (operand.kind == Operand::kConstant) return number(operand.value);
    if (operand.kind == Operand::kResult)
      return results_[operand.index][operand.is_wide ? half_ : 0];
    std::vector<int>& known = elements_[operand.array];
    const int place = place_of(operand);
    if (place >= std::ssize(known)) known.resize(place + 1, -1);
    if (known[place] < 0)
      known[place] = add({.kind = Instruction::kElement, .array = operand.array, .index = place});
    return known[place];
  }

  template <class Half>
  int narrow(Half half_of) {
    std::array<int, 2> halves{};
    is_double_ = true;
    for (half_ = 0; half_ < 2; ++half_) halves[half_] = half_of();
    half_ = 0;
    is_double_ = false;
    return apply(Instruction::kNarrow, halves[0], halves[1]);
  }

  int select_for(const Statement& statement, bool is_wide) {
    const std::array<Operand, 4>& given = statement.operands;
    if (statement.kind == Statement::kChoice) return select_choice(statement, is_wide);
    if (statement.kind >= Statement::kStore) return select_store(statement);
    if (statement.kind == Statement::kConvert) {
      if (!is_wide) return narrow([&] { return value_of(given[0]); });
      return apply(Instruction::kWiden, value_of(given[0]), -1, -1, half_);
    }
    const int a = value_of(given[0]);
    const int b = value_of(given[1]);
    switch (statement.kind) {
      case Statement::kCopy:
        return a;
      case Statement::kLoad:
        return apply(Instruction::kLoad, a);
      case Statement::kMultiplyAdd:
        return apply(
            Instruction::kMultiplyAdd, a, b, value_of(given[2]),
            (given[0].is_negated != given[1].is_negated ? Instruction::kNegatesProduct : 0) |
                (given[2].is_negated ? Instruction::kNegatesAddend : 0));
      case Statement::kDivideByProducts:
        return machine_.has_avx512() && is_double_ ? divide_by_products(a, b)
                                                   : apply(Instruction::kDivide, a, b);
      case Statement::kReciprocal:
        return apply(Instruction::kDivide, number(1), a);
      case Statement::kMagnitude:
        return absolute(a);
      default:
        return select_operation(statement, a, b);
    }
  }

  int select_operation(const Statement& statement, int a, int b) {
    // clang-format off
    switch (statement.op) {
      case Op::kAdd: return apply(Instruction::kAdd, a, b);
      case Op::kSubtract: return apply(Instruction::kSubtract, a, b);
      case Op::kMultiply: return apply(Instruction::kMultiply, a, b);
      case Op::kDivide: return apply(Instruction::kDivide, a, b);
      case Op::kMin: return apply(Instruction::kMin, a, b);
      case Op::kMax: return apply(Instruction::kMax, a, b);
      case Op::kSqrt: return apply(Instruction::kSqrt, a);
      case Op::kNegate: return apply(Instruction::kXor, a, pattern(sign_bit()));
      case Op::kAbs: return absolute(a);
      case Op::kFiniteOrZero: break;
      default: return call(statement, a, b);
    }
    // clang-format on
    const int size = absolute(a);
    const int infinity = number(kInfinity);
    return choose(kLess, size, infinity, a, number(0));
  }

  int call(const Statement& statement, int a, int b) {
    const Callee callee{value_source(statement, b < 0 ? std::vector<std::string>{"a"}
                                                      : std::vector<std::string>{"a", "b"}),
                        b < 0 ? 1 : 2, is_double_,
                        is_double_ && (statement.op == Op::kExp || statement.op == Op::kLog)};
    auto found = std::ranges::find(callees_, callee);
    if (found == callees_.end()) found = callees_.insert(found, callee);
    return apply(Instruction::kCall, a, b, -1, static_cast<int>(found - callees_.begin()));
  }

  int divide_by_products(int a, int b) {
    const auto mad = [&](int x, int y, int z, int signs = 0) {
      return apply(Instruction::kMultiplyAdd, x, y, z, signs);
    };
    const int guess = apply(Instruction::kCloseReciprocal, b);
    const int inverse = mad(guess, mad(b, guess, number(1), Instruction::kNegatesProduct), guess);
    const int first = apply(Instruction::kMultiply, a, inverse);
    const int result = mad(mad(b, first, a, Instruction::kNegatesProduct), inverse, first);
    const int rough = apply(Instruction::kMultiply, a, guess);
    return choose(kLessEqual, result, number(kInfinity), result, rough);
  }

  int select_choice(const Statement& statement, bool is_wide) {
    const std::array<Operand, 4>& given = statement.operands;
    constexpr std::array kInOrderOfOps{kLess, kLessEqual, kEqual, kNotEqual};
    const int comparison =
        kInOrderOfOps[static_cast<int>(statement.op) - static_cast<int>(Op::kLess)];
    const auto choose_among = [&](const Operand& if_true, const Operand& if_false) {
      const std::array values{value_of(given[0]), value_of(given[1]), value_of(if_true),
                              value_of(if_false)};
      return choose(comparison, values[0], values[1], values[2], values[3]);
    };
    if (given[0].is_wide == is_wide) return choose_among(given[2], given[3]);
    const int truth =
        narrow([&] { return choose_among(Operand::constant(1), Operand::constant(0)); });
    const std::array values{number(0), value_of(given[2]), value_of(given[3])};
    return choose(kNotEqual, truth, values[0], values[1], values[2]);
  }

  int select_store(const Statement& statement) {
    const Operand& target = statement.operands[0];
    int value = value_of(statement.operands[1]);
    if (statement.kind == Statement::kStoreInLanes) {
      const Operand lanes{.kind = Operand::kElement,
                          .is_wide = machine_.is_single_precision,
                          .array = static_cast<int>(program_.arrays.size())};
      const int truth = is_double_ ? value_of(lanes) : narrow([&] { return value_of(lanes); });
      const int zero = number(0);
      value = choose(kNotEqual, truth, zero, value, value_of(target));
    }
    return add({.kind = Instruction::kStore,
                .operands = {value, -1, -1, -1},
                .array = target.array,
                .index = place_of(target)});
  }

  const Program& program_;
  Machine machine_;
  std::vector<Callee>& callees_;
  Routine routine_;
  std::vector<std::array<int, 2>> results_;  // of each statement
  std::vector<std::vector<int>> elements_;   // of each array
  std::unordered_map<std::uint64_t, int> constants_[2];
  int half_ = 0;
  bool is_double_ = true;
};

}  // namespace

Routine select_instructions(const Program& program, Machine machine, std::vector<Callee>& callees) {
  return Selector(program, machine, callees).select();
}

}  // namespace stiffsweep::codegen::assembly
