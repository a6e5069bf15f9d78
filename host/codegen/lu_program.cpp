#include "host/codegen/lu_program.hpp"

// Both do what IndexTableLu does, with the same roundings.
namespace stiffsweep::codegen {
namespace {

using model::Op;

// A sum that is not there yet is no operand, so that a real one can stay real.
Operand add_product(Program& program, Operand a, Operand b, Operand sum) {
  if (sum.kind == Operand::kNone) return program.apply(Op::kMultiply, a, b);
  return program.add({Statement::kMultiplyAdd, {a, b, sum}});
}

// The pivot of a shared term has no unit, and is as small as the shift is beside the fastest rate.
Operand worst_reciprocal(const LuPlan& plan, const std::vector<Operand>& factors,
                         Program& program) {
  Operand largest = Operand::constant(0);
  Operand smallest;
  Operand of_shared = largest;
  for (int i = 0; i < plan.rows(); ++i) {
    const Operand size = program.add({Statement::kMagnitude, {factors[plan.diagonal[i]]}});
    Operand& most = plan.is_shared(i) ? of_shared : largest;
    most = program.apply(Op::kMax, most, size);
    if (plan.is_shared(i) || plan.rows() == plan.states) continue;
    smallest = smallest.kind == Operand::kNone ? size : program.apply(Op::kMin, smallest, size);
  }
  if (plan.rows() == plan.states) return largest;
  return program.apply(Op::kMax, largest, program.apply(Op::kMultiply, of_shared, smallest));
}

}  // namespace

std::vector<Program> elimination_program(const LuPlan& plan, std::size_t piece_length) {
  std::vector<Program> pieces(1);
  std::vector<Operand> factors(plan.entries());
  std::vector<Operand> row(plan.rows());
  std::vector<std::vector<std::pair<int, int>>> updates(plan.rows());
  for (int i = 0; i < plan.rows(); ++i) {
    if (pieces.back().statements.size() > piece_length) {
      Program& next = pieces.emplace_back();
      for (int e = 0; e < plan.row_start[i]; ++e) factors[e] = next.element("lu", e);
    }
    Program& program = pieces.back();
    const auto set = [&](int entry, Operand value) {
      program.store(program.element("lu", entry), factors[entry] = value);
    };
    const int diagonal = plan.diagonal[i];
    for (int e = plan.row_start[i]; e < plan.row_start[i + 1]; ++e)
      row[plan.column[e]] =
          plan.source[e] < 0 ? Operand() : program.element("jacobian", plan.source[e]);
    // An entry takes all its updates at once, so that it can stay in a register meanwhile.
    for (int e = plan.row_start[i]; e < diagonal; ++e) {
      const int k = plan.column[e];
      for (int u = plan.diagonal[k] + 1; u < plan.row_start[k + 1]; ++u)
        updates[plan.column[u]].emplace_back(k, u);
    }
    for (int e = plan.row_start[i]; e < plan.row_start[i + 1]; ++e) {
      const int j = plan.column[e];
      for (const auto& [k, u] : updates[j])
        row[j] = add_product(program, row[k], factors[u], row[j]);
      updates[j].clear();
      if (e != diagonal) {
        set(e, program.apply(Op::kMultiply, row[j], factors[plan.diagonal[std::min(i, j)]]));
        continue;
      }
      Operand pivot = program.variable(plan.is_shared(i) ? "one" : "shift");
      if (row[i].kind != Operand::kNone) pivot = program.apply(Op::kSubtract, pivot, row[i]);
      set(e, program.add({Statement::kReciprocal, {pivot}}));
    }
  }
  Program& last = pieces.back();
  const Operand largest = worst_reciprocal(plan, factors, last);
  last.store(last.variable("largest"), largest);
  return pieces;
}

// Each sum takes its newest term last, which shortens the chain of dependent operations.
Program substitution_program(const LuPlan& plan) {
  Program program;
  std::vector<Operand> x(plan.rows());
  const auto add_term = [&](int i, int e) {
    x[i] = add_product(program, program.element("lu", e), x[plan.column[e]], x[i]);
  };
  for (int i = 0; i < plan.rows(); ++i) {
    x[i] = plan.is_shared(i) ? program.variable("zero") : program.element("x", plan.state_of[i]);
    // Other rows will use it, perhaps after it has been overwritten.
    if (plan.row_start[i] == plan.diagonal[i]) x[i] = program.add({Statement::kLoad, {x[i]}});
    for (int e = plan.row_start[i]; e < plan.diagonal[i]; ++e) add_term(i, e);
  }
  for (int i = plan.rows() - 1; i >= 0; --i) {
    x[i] = program.apply(Op::kMultiply, x[i], program.element("lu", plan.diagonal[i]));
    for (int e = plan.row_start[i + 1] - 1; e > plan.diagonal[i]; --e) add_term(i, e);
    if (!plan.is_shared(i)) program.store(program.element("x", plan.state_of[i]), x[i]);
  }
  return program;
}

}  // namespace stiffsweep::codegen
