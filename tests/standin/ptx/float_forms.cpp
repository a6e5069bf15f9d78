// Floating point. What PTX leaves approximate is computed as well as the host can.
#include <algorithm>
#include <cmath>
#include <limits>

#include "tests/standin/ptx/forms.hpp"

namespace stiffsweep::standin::ptx {
namespace {

constexpr std::pair<const char*, int> kRoundings[] = {
    {".rn", FE_TONEAREST}, {".rz", FE_TOWARDZERO}, {".rm", FE_DOWNWARD}, {".rp", FE_UPWARD}};

template <class Real>
Real real_of(Word word) {
  if constexpr (sizeof(Real) == sizeof(Word)) {
    return std::bit_cast<Real>(word);
  } else {
    return std::bit_cast<Real>(static_cast<std::uint32_t>(word));
  }
}

Word word_of(double value) { return std::bit_cast<Word>(value); }
// A device has one NaN in float32.
Word word_of(float value) {
  return std::isnan(value) ? 0x7fffffff : std::bit_cast<std::uint32_t>(value);
}

template <class Real>
Real flushed(Real value) {
  return std::fpclassify(value) == FP_SUBNORMAL ? std::copysign(Real{0}, value) : value;
}

// Turns a function of reals into a rule for words. With .ftz, subnormal numbers count as zero.
template <class Real, class Function, bool kFlushes>
struct OnReals {
  static Real read(Word word) {
    return kFlushes ? flushed(real_of<Real>(word)) : real_of<Real>(word);
  }

  template <class... Words>
  requires std::is_invocable_v<Function, decltype(read(Words()))...> Word
  operator()(const Form& /*form*/, Words... words) const {
    const Real result = Function()(read(words)...);
    return word_of(kFlushes ? flushed(result) : result);
  }
};

template <class Real>
class Adder {
 public:
  static constexpr bool kIsDouble = sizeof(Real) == sizeof(double);
  static constexpr const char* kType = kIsDouble ? ".f64" : ".f32";

  explicit Adder(Forms& forms) : forms_(forms) {}

  template <class Function>
  void exact(const std::string& name, Function /*function*/, int rounding = FE_TONEAREST) const {
    put(name, each_lane(OnReals<Real, Function, false>()), 0, rounding);
  }
  template <class Function>
  void rounded(const std::string& name, Function function) const {
    for (const auto& [suffix, rounding] : kRoundings) exact(name + suffix, function, rounding);
  }
  template <class Function>
  void approximate(const std::string& name, Function function) const {
    exact(name + ".approx", function);
    put(name + ".approx.ftz", each_lane(OnReals<Real, Function, true>()));
  }

  void put(const std::string& name, decltype(Form::execute) execute, int variant = 0,
           int rounding = FE_TONEAREST) const {
    forms_[name + kType] = {
        .execute = execute, .variant = variant, .rounding = rounding, .is_float64 = kIsDouble};
  }

 private:
  Forms& forms_;
};

// There is no plain "add" or "mul" here. A device may fuse those, which --fmad=false forbids.
template <class Real>
void add_arithmetic(Forms& forms) {
  const Adder<Real> add(forms);
  add.rounded("add", [](Real a, Real b) { return a + b; });
  add.rounded("sub", [](Real a, Real b) { return a - b; });
  add.rounded("mul", [](Real a, Real b) { return a * b; });
  add.rounded("fma", [](Real a, Real b, Real c) { return std::fma(a, b, c); });
  const auto divide = [](Real a, Real b) { return a / b; };
  const auto invert = [](Real a) { return 1 / a; };
  const auto root = [](Real a) { return std::sqrt(a); };
  add.rounded("div", divide);
  add.rounded("rcp", invert);
  add.rounded("sqrt", root);
  add.approximate("div", divide);
  add.approximate("rcp", invert);
  add.approximate("sqrt", root);
  add.approximate("rsqrt", [](Real a) { return 1 / std::sqrt(a); });
  add.approximate("ex2", [](Real a) { return std::exp2(a); });
  add.approximate("lg2", [](Real a) { return std::log2(a); });
  add.exact("neg", [](Real a) { return -a; });
  add.exact("abs", [](Real a) { return std::abs(a); });
  add.exact("copysign", [](Real sign, Real size) { return std::copysign(size, sign); });
  // -0 is less than 0 here.
  add.exact("min", [](Real a, Real b) {
    return a == b && std::signbit(b) ? b : (a == b ? a : std::fmin(a, b));
  });
  add.exact("max", [](Real a, Real b) {
    return a == b && std::signbit(b) ? a : (a == b ? b : std::fmax(a, b));
  });

  const auto compare = each_lane([](const Form& form, Word a, Word b) {
    return holds(form.variant, real_of<Real>(a), real_of<Real>(b));
  });
  for (const auto& [name, relations] : kComparisons) {
    add.put(std::string("setp.") + name, compare, relations);
    add.put(std::string("setp.") + name + 'u', compare, relations | kUnordered);
  }
  add.put("setp.nan", compare, kUnordered);
  add.put("setp.num", compare, kLess | kEqual | kGreater);
}

// In float64, these two read and give only the upper 32 bits.
template <bool kTakesRoot>
Word rough_reciprocal(Word word) {
  const double value = flushed(real_of<double>(word >> 32 << 32));
  return word_of(flushed(1 / (kTakesRoot ? std::sqrt(value) : value))) >> 32 << 32;
}

enum Conversion : int { kPlain, kToWhole, kSaturating };

// x86's long double holds every value of every type exactly.
Word convert(const Form& form, Word word) {
  const auto [kind, bits] = form.source_type;
  long double value = bits == 64 ? real_of<double>(word) : real_of<float>(word);
  if (kind == 's') value = static_cast<std::int64_t>(form.source_type.extend(word));
  if (kind == 'u') value = form.source_type.extend(word);
  if (form.variant == kToWhole) value = std::nearbyint(value);
  if (form.variant == kSaturating) value = value > 0 ? std::min(value, 1.0L) : 0;
  if (form.type.kind == 'f')
    return form.type.bits == 64 ? word_of(static_cast<double>(value))
                                : word_of(static_cast<float>(value));

  if (std::isnan(value))
    return bits == 64 || form.type.bits == 64 ? Word{1} << (form.type.bits - 1) : 0;
  const bool is_signed = form.type.kind == 's';
  const long double limit = std::ldexp(1.0L, form.type.bits - (is_signed ? 1 : 0));
  value = std::clamp(value, is_signed ? -limit : 0, limit - 1);
  return is_signed ? static_cast<Word>(static_cast<std::int64_t>(value)) : static_cast<Word>(value);
}

void add_conversions(Forms& forms) {
  const auto execute = each_lane([](const Form& form, Word word) { return convert(form, word); });
  const auto add = [&](const std::string& modifier, const char* to, const char* from,
                       Conversion variant, int rounding) {
    forms["cvt" + modifier + to + from] = {
        .execute = execute,
        .type = type_named(to),
        .source_type = type_named(from),
        .variant = variant,
        .rounding = rounding,
        .is_float64 = to == std::string_view(".f64") || from == std::string_view(".f64")};
  };
  add("", ".f64", ".f32", kPlain, FE_TONEAREST);
  add(".sat", ".f32", ".f32", kSaturating, FE_TONEAREST);
  for (const auto& [name, rounding] : kRoundings) {
    const std::string to_whole = name + std::string("i");
    add(name, ".f32", ".f64", kPlain, rounding);
    for (const char* real : {".f32", ".f64"}) {
      add(to_whole, real, real, kToWhole, rounding);
      for (const char* integer : {".s16", ".s32", ".s64", ".u16", ".u32", ".u64"}) {
        add(name, real, integer, kPlain, rounding);
        add(to_whole, integer, real, kToWhole, rounding);
      }
    }
  }
}

}  // namespace

void add_float_forms(Forms& forms) {
  add_arithmetic<float>(forms);
  add_arithmetic<double>(forms);
  forms["rcp.approx.ftz.f64"] = {
      each_lane([](const Form&, Word a) { return rough_reciprocal<false>(a); })};
  forms["rsqrt.approx.ftz.f64"] = {
      each_lane([](const Form&, Word a) { return rough_reciprocal<true>(a); })};
  add_conversions(forms);
}

}  // namespace stiffsweep::standin::ptx
