#include "host/model/operation.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <stdexcept>
#include <unsupported/Eigen/SpecialFunctions>

namespace stiffsweep::model {
namespace {

constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();

double bessel_i(int order, double x) {
  // The standard function throws for arguments far past the point of overflow.
  constexpr double kSurelyOverflows = 2000;
  const double magnitude = std::abs(x) > kSurelyOverflows
                               ? std::numeric_limits<double>::infinity()
                               : std::cyl_bessel_i(std::abs(order), std::abs(x));
  return x < 0 && order % 2 != 0 ? -magnitude : magnitude;
}

double bessel(Op op, double order, double x) {
  if (!(std::abs(order) <= kMaxBesselOrder)) return kNaN;
  const int whole = static_cast<int>(order);
  if (op == Op::kBesselI) return bessel_i(whole, x);
  return op == Op::kBesselJ ? jn(whole, x) : yn(whole, x);
}

double exprel(double x) {
  if (x == 0) return 1;
  return x == std::numeric_limits<double>::infinity() ? x : std::expm1(x) / x;
}

double log_gamma(double x) {
  int sign = 0;  // std::lgamma would write it to a global
  return lgamma_r(x, &sign);
}

}  // namespace

std::string_view function_name(Op op) {
  // clang-format off
  static constexpr auto kNames = std::to_array<std::string_view>({
      "constant", "time", "state", "parameter", "variable", "end_time",
      "negate", "abs", "sign", "floor", "ceil", "sqrt", "exp", "expm1", "exprel", "log", "log1p",
      "log10", "sin", "cos", "tan",
      "asin", "acos", "atan", "sinh", "cosh", "tanh", "erf", "erfc", "lgamma", "digamma",
      "finite_or_zero", "lookup", "search",
      "add", "subtract", "multiply", "divide", "pow", "atan2", "mod", "min", "max",
      "less", "less_equal", "equal", "not_equal", "bessel_j", "bessel_y", "bessel_i",
      "select"});
  // clang-format on
  static_assert(kNames.size() == static_cast<std::size_t>(Op::kSelect) + 1);
  return kNames[static_cast<std::size_t>(op)];
}

double compute(Op op, double a, double b, double c) {
  // clang-format off
  switch (op) {
    case Op::kNegate: return -a;
    case Op::kAbs: return std::abs(a);
    case Op::kSign: return a > 0 ? 1 : (a < 0 ? -1 : a);
    case Op::kFloor: return std::floor(a);
    case Op::kCeil: return std::ceil(a);
    case Op::kSqrt: return std::sqrt(a);
    case Op::kExp: return std::exp(a);
    case Op::kExpm1: return std::expm1(a);
    case Op::kExprel: return exprel(a);
    case Op::kLog: return std::log(a);
    case Op::kLog1p: return std::log1p(a);
    case Op::kLog10: return std::log10(a);
    case Op::kSin: return std::sin(a);
    case Op::kCos: return std::cos(a);
    case Op::kTan: return std::tan(a);
    case Op::kAsin: return std::asin(a);
    case Op::kAcos: return std::acos(a);
    case Op::kAtan: return std::atan(a);
    case Op::kSinh: return std::sinh(a);
    case Op::kCosh: return std::cosh(a);
    case Op::kTanh: return std::tanh(a);
    case Op::kErf: return std::erf(a);
    case Op::kErfc: return std::erfc(a);
    case Op::kLogGamma: return log_gamma(a);
    case Op::kDigamma: return Eigen::numext::digamma(a);
    case Op::kFiniteOrZero: return std::isfinite(a) ? a : 0;
    case Op::kAdd: return a + b;
    case Op::kSubtract: return a - b;
    case Op::kMultiply: return a * b;
    case Op::kDivide: return a / b;
    case Op::kPower: return std::pow(a, b);
    case Op::kAtan2: return std::atan2(a, b);
    case Op::kMod: return std::fmod(a, b) < 0 ? std::fmod(a, b) + b : std::fmod(a, b);
    case Op::kMin: return a < b ? a : b;
    case Op::kMax: return a > b ? a : b;
    case Op::kLess: return a < b ? 1 : 0;
    case Op::kLessEqual: return a <= b ? 1 : 0;
    case Op::kEqual: return a == b ? 1 : 0;
    case Op::kNotEqual: return a != b ? 1 : 0;
    case Op::kBesselJ: case Op::kBesselY: case Op::kBesselI: return bessel(op, a, b);
    case Op::kSelect: return a != 0 ? b : c;
    case Op::kConstant: case Op::kTime: case Op::kState: case Op::kParameter: case Op::kVariable:
    case Op::kEndTime: case Op::kLookup: case Op::kSearch: break;
  }
  // clang-format on
  throw std::logic_error("this operation needs more than its operands");
}

double compute_in_table(Op op, std::span<const double> table, double a) {
  if (std::isnan(a)) return a;
  if (op == Op::kSearch)
    return static_cast<double>(std::upper_bound(table.begin(), table.end(), a) - table.begin());
  return table[static_cast<std::size_t>(std::clamp(a, 0.0, static_cast<double>(table.size() - 1)))];
}

}  // namespace stiffsweep::model
