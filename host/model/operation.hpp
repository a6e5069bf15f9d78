#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string_view>

namespace stiffsweep::model {

// Grouped by the number of operands. Truth is 1 or 0, and any value but 0 counts as true.
enum class Op : std::uint8_t {
  kConstant,
  kTime,
  kState,
  kParameter,
  kVariable,  // like a parameter, but events and switches may change it
  kEndTime,   // of a step; only guards have it

  kNegate,
  kAbs,
  kSign,
  kFloor,
  kCeil,
  kSqrt,
  kExp,
  kExpm1,
  kExprel,  // (exp(x) - 1) / x, which is 1 at 0
  kLog,
  kLog1p,
  kLog10,
  kSin,
  kCos,
  kTan,
  kAsin,
  kAcos,
  kAtan,
  kSinh,
  kCosh,
  kTanh,
  kErf,
  kErfc,
  kLogGamma,
  kDigamma,
  kFiniteOrZero,  // keeps a derivative usable where the exact one is infinite or undefined
  kLookup,        // the entry of a table at a position, which is clamped to the table
  kSearch,        // how many entries of a rising table are not above a value

  kAdd,
  kSubtract,
  kMultiply,
  kDivide,
  kPower,
  kAtan2,
  kMod,  // XPPAUT's: fmod(a, b), plus b if that is negative
  kMin,
  kMax,
  kLess,
  kLessEqual,
  kEqual,
  kNotEqual,
  kBesselJ,  // (order, x), with the order cut to a whole number
  kBesselY,
  kBesselI,

  kSelect,  // a ? b : c
};

constexpr std::size_t arity(Op op) {
  if (op < Op::kNegate) return 0;
  if (op < Op::kAdd) return 1;
  return op < Op::kSelect ? 2 : 3;
}

constexpr bool is_comparison(Op op) { return op >= Op::kLess && op <= Op::kNotEqual; }

constexpr bool uses_table(Op op) { return op == Op::kLookup || op == Op::kSearch; }

// A Bessel function of a higher order is NaN, since its cost grows with the order.
inline constexpr double kMaxBesselOrder = 1000;

// The name of the function that does this in the kernels.
std::string_view function_name(Op op);

// The value of an operation with operands. The reference back end and constant folding use it.
double compute(Op op, double a, double b = 0, double c = 0);
double compute_in_table(Op op, std::span<const double> table, double a);

}  // namespace stiffsweep::model
