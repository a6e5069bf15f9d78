#include "host/methods/analysis.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

namespace stiffsweep::method {
namespace {

using namespace kernels;
using Kind = StabilityFunction::Kind;
using Functions = std::vector<StabilityFunction>;

LinearStages stages_of(const ImplicitTable& table) {
  std::vector<double> explicit_column;
  for (int i = 1; i <= table.stages; ++i) explicit_column.push_back(table.a[i][0]);
  return {stage_matrix(table.a, 1, table.stages), explicit_column};
}

LinearStages stages_of(const RationalTable::Part& part, int count) {
  return {stage_matrix(part.a, 0, count), std::vector<double>(count)};
}

Complex weighted(const double* weights, const Complex* terms, int count) {
  return std::inner_product(weights, weights + count, terms, Complex());
}

Functions functions_of(const RosenbrockTable& table) {
  const auto step = [table](Complex z) {
    Complex u[RosenbrockTable::kMaxStages];
    for (int i = 0; i < table.stages; ++i) {
      u[i] = (z * (1.0 + weighted(table.a[i], u, i)) + weighted(table.coupling[i], u, i)) /
             (1 / table.gamma - z);
    }
    return 1.0 + weighted(table.b, u, table.stages);
  };
  return {{Kind::kAtZero, step, {1 / table.gamma}}};
}

Functions functions_of(const ExplicitTable& table) {
  const auto step = [table](Complex z) {
    Complex stages[ExplicitTable::kMaxStages];
    for (int i = 0; i < table.stages; ++i) stages[i] = 1.0 + z * weighted(table.a[i], stages, i);
    return stages[table.stages - 1];
  };
  return {{Kind::kAtZero, step}};
}

Functions functions_of(const ImplicitTable& table) {
  const LinearStages stages = stages_of(table);
  const auto step = [stages, kept = table.kept_stage - 1](Complex z) {
    return stages.value(kept, z);
  };
  return {{Kind::kAtZero, step, stages.poles()}};
}

// One of the two tableaux of a rational method.
struct RationalPart {
  RationalPart(const RationalTable::Part& part, int count)
      : stages(stages_of(part, count)), weights(part.weight, part.weight + count) {}

  Complex increment(Complex z) const {
    Complex sum = 0;
    for (int i = 0; i < std::ssize(weights); ++i) sum += weights[i] * z * stages.value(i, z);
    return sum;
  }
  Complex step_alone(Complex z) const {
    return 1.0 + increment(z) / std::accumulate(weights.begin(), weights.end(), 0.0);
  }
  bool comes_near_zero(Complex z) const {
    for (int i = 0; i < std::ssize(weights); ++i) {
      if (4 * std::abs(z * stages.value(i, z)) >= 1) return true;
    }
    return false;
  }

  LinearStages stages;
  std::vector<double> weights;
};

// 1/y decays at the rate -lambda on y' = lambda y, but at lambda near any other equilibrium.
Functions functions_of(const RationalTable& table) {
  const RationalPart direct(table.direct, table.stages);
  const RationalPart reciprocal(table.reciprocal, table.stages);
  const RationalPart& fallback = table.falls_back_on_direct ? direct : reciprocal;
  const auto blend = [=](Complex z) {
    return (1.0 + direct.increment(z)) / (1.0 + reciprocal.increment(-z));
  };
  const auto safeguarded = [=](Complex z) {
    return direct.comes_near_zero(z) ? fallback.step_alone(z) : blend(z);
  };
  const auto near_equilibrium = [=](Complex z) {
    return 1.0 + direct.increment(z) + reciprocal.increment(z);
  };
  std::vector<Complex> poles = direct.stages.poles();
  for (const Complex pole : reciprocal.stages.poles()) poles.push_back(pole);
  return {{Kind::kNearEquilibrium, near_equilibrium, poles},
          {Kind::kAtZero, blend},
          {Kind::kAtZeroSafeguarded, safeguarded}};
}

// The means see only slopes, so the place of the equilibrium does not matter.
Functions functions_of(const CentroidalTable& table) {
  const auto step_with = [table](double least_sum_per_difference) {
    const auto mean = [=](Complex p, Complex q) {
      const double guard = std::max({std::abs(p + q), least_sum_per_difference * std::abs(p - q),
                                     std::numeric_limits<double>::min()});
      return (p + q) / 2.0 + (p - q) / 6.0 * ((p - q) / guard) * (std::conj(p + q) / guard);
    };
    return [=](Complex z) {
      const Complex k1 = table.is_block ? 2.0 * z : z;
      const Complex k2 = k1 * (1.0 + 2.0 / 3 * k1);
      const Complex k3 = k1 * (1.0 + table.a31 * k1 + table.a32 * k2);
      return 1.0 + (mean(k1, k2) + mean(k2, k3)) / 2.0;
    };
  };
  return {{Kind::kAtZero, step_with(0)}, {Kind::kAtZeroSafeguarded, step_with(1.0 / 8)}};
}

// The safeguards change neither function on the negative real axis.
Functions functions_of(const PadeTable& table) {
  const auto step_from = [u = table.u, v = table.v](double y) {
    return [=](Complex z) {
      const Complex fu = z * (1.0 + u * z);
      const Complex ev = v * z * u * z / (v * z - (v - u) * fu);
      const Complex fv = z * (1.0 + ev);
      const Complex yu = y + u * z;
      // The conditions on the [1/2] fit's denominator, solved by Cramer's rule.
      const Complex m[2][2] = {{u * fu, u * (yu + u * fu)},
                               {ev - u * z + v * fv, 2 * v * (y + ev) - u * yu + v * v * fv}};
      const Complex b0 = m[0][0] * m[1][1] - m[0][1] * m[1][0];
      const Complex b1 = (z - fu) * m[1][1] - (z - fv) * m[0][1];
      const Complex b2 = m[0][0] * (z - fv) - m[1][0] * (z - fu);
      return 1.0 + (z * (b0 + u * b1) + b2 * (u * yu - y)) / (b0 + b1 + b2);
    };
  };
  // y - y* is 1 in both.
  constexpr double kFarFromZero = 1e60;
  return {{Kind::kNearEquilibrium, step_from(kFarFromZero)}, {Kind::kAtZero, step_from(1)}};
}

// One factorisation serves a conjugate pair.
void add_factorisations(StepCost& cost, const LinearStages& stages, int times) {
  for (const Complex pole : stages.poles()) {
    if (pole.imag() == 0) cost.real_factorisations += times;
    if (pole.imag() > 0) cost.complex_factorisations += times;
  }
}

StepCost cost_of(const RosenbrockTable& table) {
  return {.evaluations = table.stages, .jacobians = 1, .real_factorisations = 1};
}

// The last stage is the next step's first.
StepCost cost_of(const ExplicitTable& table) { return {.evaluations = table.stages - 1}; }

StepCost cost_of(const ImplicitTable& table) {
  StepCost cost{.evaluations = 1, .evaluations_per_iteration = table.stages, .jacobians = 1};
  add_factorisations(cost, stages_of(table), 1);
  return cost;
}

// Step doubling takes a whole step and two halves, and each solves for y and for 1/y.
StepCost cost_of(const RationalTable& table) {
  constexpr int kLegs = 3;
  StepCost cost{.evaluations_per_iteration = kLegs * 2 * table.stages, .jacobians = kLegs * 2};
  add_factorisations(cost, stages_of(table.direct, table.stages), kLegs);
  add_factorisations(cost, stages_of(table.reciprocal, table.stages), kLegs);
  return cost;
}

// A block's first value costs two more, but only in a step that holds a save.
StepCost cost_of(const CentroidalTable& /*table*/) { return {.evaluations = 3}; }

StepCost cost_of(const PadeTable& /*table*/) { return {.evaluations = 3}; }

}  // namespace

Complex StabilityFunction::operator()(Complex z) const {
  constexpr double kNudge = 1e-7;
  const Complex value = formula(z);
  return std::isfinite(std::norm(value)) ? value : formula(z + kNudge * (1 + std::abs(z)));
}

std::vector<StabilityFunction> stability_functions(const Method& method) {
  return std::visit([](const auto* table) { return functions_of(*table); }, method.table);
}

StepCost step_cost(const Method& method) {
  return std::visit([](const auto* table) { return cost_of(*table); }, method.table);
}

}  // namespace stiffsweep::method
