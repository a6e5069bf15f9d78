#pragma once

#include <memory>
#include <string_view>
#include <vector>

namespace stiffsweep {

namespace model {
struct System;
}

/// A number, or a formula of one ModelBuilder's time, parameters and states. A comparison is 1 or
/// 0. Mixing the formulas of two builders throws InputError.
class Expression {
 public:
  Expression(double number = 0) : number_(number) {}

  /// A function by its name: those below, and "add", "subtract", "multiply", "divide", "negate",
  /// "less", "less_equal", "equal", "not_equal", "lgamma", "mod" (a/b's remainder, plus b if that
  /// is negative), "bessel_j", "bessel_y" and "bessel_i" (of order and x). Throws InputError.
  static Expression call(std::string_view function, const std::vector<Expression>& arguments);

  Expression operator+() const { return *this; }
  Expression operator-() const { return call("negate", {*this}); }
  Expression operator!() const { return call("equal", {*this, 0.0}); }
  Expression& operator+=(const Expression& other) { return *this = *this + other; }
  Expression& operator-=(const Expression& other) { return *this = *this - other; }
  Expression& operator*=(const Expression& other) { return *this = *this * other; }
  Expression& operator/=(const Expression& other) { return *this = *this / other; }

  // clang-format off
#define STIFFSWEEP_UNARY(name) \
  friend Expression name(const Expression& x) { return call(#name, {x}); }
#define STIFFSWEEP_BINARY(name, function, ...) \
  friend Expression name(const Expression& a, const Expression& b) { return call(function, {__VA_ARGS__}); }
  STIFFSWEEP_BINARY(operator+, "add", a, b)
  STIFFSWEEP_BINARY(operator-, "subtract", a, b)
  STIFFSWEEP_BINARY(operator*, "multiply", a, b)
  STIFFSWEEP_BINARY(operator/, "divide", a, b)
  STIFFSWEEP_BINARY(operator<, "less", a, b)
  STIFFSWEEP_BINARY(operator<=, "less_equal", a, b)
  STIFFSWEEP_BINARY(operator>, "less", b, a)
  STIFFSWEEP_BINARY(operator>=, "less_equal", b, a)
  STIFFSWEEP_BINARY(operator==, "equal", a, b)
  STIFFSWEEP_BINARY(operator!=, "not_equal", a, b)
  /// These four join comparisons, and always evaluate both.
  STIFFSWEEP_BINARY(operator&, "multiply", a, b)
  STIFFSWEEP_BINARY(operator|, "max", a, b)
  STIFFSWEEP_BINARY(operator&&, "multiply", a, b)
  STIFFSWEEP_BINARY(operator||, "max", a, b)
  STIFFSWEEP_BINARY(min, "min", a, b)
  STIFFSWEEP_BINARY(max, "max", a, b)
  STIFFSWEEP_BINARY(pow, "pow", a, b)
  STIFFSWEEP_BINARY(atan2, "atan2", a, b)
  STIFFSWEEP_UNARY(abs) STIFFSWEEP_UNARY(sign) STIFFSWEEP_UNARY(floor) STIFFSWEEP_UNARY(ceil)
  STIFFSWEEP_UNARY(sqrt) STIFFSWEEP_UNARY(exp) STIFFSWEEP_UNARY(log) STIFFSWEEP_UNARY(log10)
  STIFFSWEEP_UNARY(sin) STIFFSWEEP_UNARY(cos) STIFFSWEEP_UNARY(tan)
  STIFFSWEEP_UNARY(asin) STIFFSWEEP_UNARY(acos) STIFFSWEEP_UNARY(atan)
  STIFFSWEEP_UNARY(sinh) STIFFSWEEP_UNARY(cosh) STIFFSWEEP_UNARY(tanh)
  STIFFSWEEP_UNARY(erf) STIFFSWEEP_UNARY(erfc)
  STIFFSWEEP_UNARY(expm1) STIFFSWEEP_UNARY(log1p) STIFFSWEEP_UNARY(exprel)
#undef STIFFSWEEP_BINARY
#undef STIFFSWEEP_UNARY

  friend Expression select(const Expression& condition, const Expression& a, const Expression& b) {
    return call("select", {condition, a, b});
  }
  // clang-format on

  /// Linear between the points, and constant beyond them. The xs must rise; two equal ones make a
  /// jump. Throws InputError.
  static Expression interpolate(const Expression& x, const std::vector<double>& xs,
                                const std::vector<double>& ys);

 private:
  friend class ModelBuilder;
  Expression(std::shared_ptr<model::System> owner, int node)
      : owner_(std::move(owner)), node_(node) {}
  int node_in(const std::shared_ptr<model::System>& system) const;

  std::shared_ptr<model::System> owner_;  // none for a number
  int node_ = 0;
  double number_ = 0;
};

}  // namespace stiffsweep
