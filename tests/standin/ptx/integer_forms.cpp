// Integers, bits and predicates.
#include <algorithm>

#include "tests/standin/ptx/forms.hpp"

namespace stiffsweep::standin::ptx {
namespace {

using Signed = std::int64_t;
using Names = std::initializer_list<const char*>;

const Names kIntegers = {".s16", ".s32", ".s64", ".u16", ".u32", ".u64"};
const Names kBits = {".b16", ".b32", ".b64"};

// Wide enough for the order, and for the high half of a product, of either kind.
__int128 value_of(const Form& form, Word word) {
  const Word extended = form.type.extend(word);
  return form.type.kind == 's' ? __int128{static_cast<Signed>(extended)} : __int128{extended};
}

Word high_product(const Form& form, Word a, Word b) {
  using Wide = unsigned __int128;
  return static_cast<Word>(Wide(value_of(form, a)) * Wide(value_of(form, b)) >> form.type.bits);
}

Word low_bits(Word count) { return count >= 64 ? ~Word{0} : (Word{1} << count) - 1; }

// The words of a longer sum. A variant holds these bits.
enum Carrying : int {
  kTakesCarry = 1,
  kGivesCarry = 2,
  kSubtracts = 4,
  kLowHalf = 8,
  kHighHalf = 16
};

void add_with_carry(Warp& warp, const Instruction& instruction) {
  const int variant = instruction.variant;
  const Type type{'u', instruction.type.bits};
  Row& carry = warp.row(kCarry);
  warp.for_each_lane([&](int lane) {
    Word a = warp.source(instruction, 1)[lane];
    Word b = warp.source(instruction, 2)[lane];
    if ((variant & (kLowHalf | kHighHalf)) != 0) {
      a = (variant & kLowHalf) != 0 ? a * b : high_product(instruction, a, b);
      b = warp.source(instruction, 3)[lane];
    }
    const __int128 change =
        __int128{type.extend(b)} + ((variant & kTakesCarry) != 0 ? carry[lane] : 0);
    const __int128 sum = type.extend(a) + ((variant & kSubtracts) != 0 ? -change : change);
    warp.target(instruction, 0)[lane] = static_cast<Word>(sum);
    if ((variant & kGivesCarry) != 0) carry[lane] = (sum >> type.bits) != 0 ? 1 : 0;
  });
}

class Adder {
 public:
  explicit Adder(Forms& forms) : forms_(forms) {}

  template <class Rule>
  void operator()(const std::string& name, Names types, Rule rule, int variant = 0) const {
    for (const char* type : types)
      forms_[name + type] = {
          .execute = each_lane(rule), .type = type_named(type), .variant = variant};
  }

 private:
  Forms& forms_;
};

void add_arithmetic(const Adder& add) {
  const auto product = [](const Form& f, Word a, Word b) {
    return f.type.extend(a) * f.type.extend(b);
  };
  const auto product_and_sum = [](const Form& f, Word a, Word b, Word c) {
    return f.type.extend(a) * f.type.extend(b) + c;
  };
  add("add", kIntegers, [](const Form&, Word a, Word b) { return a + b; });
  add("sub", kIntegers, [](const Form&, Word a, Word b) { return a - b; });
  add("neg", kIntegers, [](const Form&, Word a) { return -a; });
  add("abs", kIntegers, [](const Form& f, Word a) { return value_of(f, a) < 0 ? -a : a; });
  for (const std::string half : {".lo", ".wide"}) {
    add("mul" + half, kIntegers, product);
    add("mad" + half, kIntegers, product_and_sum);
  }
  add("mul.hi", kIntegers, [](const Form& f, Word a, Word b) { return high_product(f, a, b); });
  // A division by 0 gives some value, and no fault.
  add("div", kIntegers, [](const Form& f, Word a, Word b) {
    return value_of(f, b) == 0 ? ~Word{0} : static_cast<Word>(value_of(f, a) / value_of(f, b));
  });
  add("rem", kIntegers, [](const Form& f, Word a, Word b) {
    return value_of(f, b) == 0 ? ~Word{0} : static_cast<Word>(value_of(f, a) % value_of(f, b));
  });
  add("min", kIntegers,
      [](const Form& f, Word a, Word b) { return value_of(f, a) < value_of(f, b) ? a : b; });
  add("max", kIntegers,
      [](const Form& f, Word a, Word b) { return value_of(f, a) > value_of(f, b) ? a : b; });

  const auto compare = [](const Form& f, Word a, Word b) {
    return holds(f.variant, value_of(f, a), value_of(f, b));
  };
  for (const auto& [name, relations] : kComparisons) {
    add(std::string("setp.") + name, kIntegers, compare, relations);
    add(std::string("setp.") + name, kBits, compare, relations);
  }
}

void add_bits(const Adder& add) {
  const Names logical = {".pred", ".b16", ".b32", ".b64"};
  add("and", logical, [](const Form&, Word a, Word b) { return a & b; });
  add("or", logical, [](const Form&, Word a, Word b) { return a | b; });
  add("xor", logical, [](const Form&, Word a, Word b) { return a ^ b; });
  add("not", logical, [](const Form&, Word a) { return ~a; });
  add("shl", kBits, [](const Form&, Word a, Word by) {
    return static_cast<std::uint32_t>(by) < 64 ? a << static_cast<std::uint32_t>(by) : 0;
  });
  const auto shift_right = [](const Form& f, Word a, Word by) {
    return static_cast<Word>(value_of(f, a) >> std::min(static_cast<std::uint32_t>(by), 64U));
  };
  add("shr", kIntegers, shift_right);
  add("shr", kBits, shift_right);
  add("shf.l.wrap", {".b32"}, [](const Form& f, Word low, Word high, Word by) {
    return (high << 32 | f.type.extend(low)) << by % 32 >> 32;
  });
  add("shf.r.wrap", {".b32"}, [](const Form& f, Word low, Word high, Word by) {
    return (high << 32 | f.type.extend(low)) >> by % 32;
  });
  add("popc", kBits, [](const Form& f, Word a) -> Word { return std::popcount(f.type.extend(a)); });
  add("clz", kBits,
      [](const Form& f, Word a) -> Word { return f.type.bits - std::bit_width(f.type.extend(a)); });
  add("bfe", kIntegers, [](const Form& f, Word a, Word first, Word count) -> Word {
    const auto field = static_cast<Word>(value_of(f, a) >> std::min<Word>(first & 0xff, 64));
    if ((count & 0xff) == 0) return 0;
    return Type{f.type.kind, std::min(static_cast<int>(count & 0xff), 64)}.extend(field);
  });
  add("bfi", kBits, [](const Form&, Word field, Word into, Word first, Word count) {
    if ((first & 0xff) >= 64) return into;
    const Word mask = low_bits(count & 0xff) << (first & 0xff);
    return (into & ~mask) | (field << (first & 0xff) & mask);
  });
  add("prmt", {".b32"}, [](const Form& f, Word low, Word high, Word choices) {
    Word result = 0;
    for (int place = 0; place < 32; place += 8, choices >>= 4) {
      Word byte = (high << 32 | f.type.extend(low)) >> 8 * (choices & 7) & 0xff;
      if ((choices & 8) != 0) byte = (byte >> 7) * 0xff;
      result |= byte << place;
    }
    return result;
  });
}

}  // namespace

void pack(Warp& warp, const Instruction& instruction) {
  const int parts = static_cast<int>(instruction.operands.size()) - 1;
  const Type part{'u', instruction.type.bits / parts};
  warp.for_each_lane([&](int lane) {
    Word whole = 0;
    for (int i = 0; i < parts; ++i)
      whole |= part.extend(warp.source(instruction, i + 1)[lane]) << i * part.bits;
    warp.target(instruction, 0)[lane] = whole;
  });
}

void unpack(Warp& warp, const Instruction& instruction) {
  const int parts = static_cast<int>(instruction.operands.size()) - 1;
  warp.for_each_lane([&](int lane) {
    const Word whole = warp.source(instruction, parts)[lane];
    for (int i = 0; i < parts; ++i)
      warp.target(instruction, i)[lane] = whole >> i * instruction.type.bits / parts;
  });
}

void add_integer_forms(Forms& forms) {
  const Adder add(forms);
  add_arithmetic(add);
  add_bits(add);
  for (const Names types : {kIntegers, kBits, Names{".pred", ".f32", ".f64"}}) {
    add("mov", types, [](const Form&, Word a) { return a; });
    add("selp", types,
        [](const Form&, Word a, Word b, Word first) { return (first & 1) != 0 ? a : b; });
  }

  const Names convertible = {".s8", ".s16", ".s32", ".s64", ".u8", ".u16", ".u32", ".u64"};
  const auto convert =
      each_lane([](const Form& f, Word a) { return f.type.extend(f.source_type.extend(a)); });
  for (const std::string to : convertible) {
    for (const char* from : convertible)
      forms["cvt" + to + from] = {convert, type_named(to), type_named(from)};
  }

  const std::pair<std::string, int> sums[] = {
      {"add", 0}, {"sub", kSubtracts}, {"mad.lo", kLowHalf}, {"mad.hi", kHighHalf}};
  for (const auto& [name, variant] : sums) {
    const std::string carried = std::string(name).insert(3, "c");
    for (const char* type : {".u32", ".s32", ".u64", ".s64"}) {
      const auto form = [&, own = variant](int carrying) {
        return Form{.execute = add_with_carry, .type = type_named(type), .variant = own | carrying};
      };
      forms[name + ".cc" + type] = form(kGivesCarry);
      forms[carried + type] = form(kTakesCarry);
      forms[carried + ".cc" + type] = form(kTakesCarry | kGivesCarry);
    }
  }
}

}  // namespace stiffsweep::standin::ptx
