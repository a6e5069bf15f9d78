#pragma once

#include <functional>
#include <string>
#include <vector>

#include "host/methods/registry.hpp"
#include "host/methods/spectrum.hpp"

// What follows from a method's table.
namespace stiffsweep::method {

// The factor by which one step multiplies y - y* on y' = lambda (y - y*). Its argument is
// z = h lambda, with the h of --dt.
struct StabilityFunction {
  enum class Kind {
    kAtZero,             // R: y* is 0
    kAtZeroSafeguarded,  // the same, with what the steppers add to the paper's formula
    kNearEquilibrium,    // S: y is close to a y* that is not 0
  };
  Kind kind = Kind::kAtZero;
  std::function<Complex(Complex z)> formula;
  std::vector<Complex> poles{};  // those that come from implicit stages

  // Steps around a removable 0/0.
  Complex operator()(Complex z) const;
};

// The first is the one that governs systems. A linear method has only that one.
std::vector<StabilityFunction> stability_functions(const Method& method);

// Of one attempted step under step control.
struct StepCost {
  int evaluations = 0;  // of f, outside Newton's method
  int evaluations_per_iteration = 0;
  int jacobians = 0;
  int real_factorisations = 0;
  int complex_factorisations = 0;
};

StepCost step_cost(const Method& method);

}  // namespace stiffsweep::method
