#pragma once

#include <vector>

#include "host/model/graph.hpp"

namespace stiffsweep::model {

struct System;

// A part of the Jacobian that makes a state fast, and that can change within a step.
struct DecayRate {
  int state = 0;
  Expr value = kNoExpr;
};

// The equation that determines a state, and the state's entries of M and df/dy in it.
struct Pivot {
  int row = 0;
  Expr mass = kNoExpr;
  Expr slope = kNoExpr;
};

// What an error estimate cannot see, as expressions that a driver evaluates. docs/accuracy.md says
// what each is for. A model has only those that its formulas call for.
struct Guards {
  // The conditions below look at a whole step, from Graph::time() to Graph::end_time(). Their
  // Graph::state(kValuesPerState * j + v) is the value v of states[j].
  enum Value : int {
    kAtStart,
    kAtEnd,
    kUncertainty,  // how far off the state may be, by all the errors so far
    kNegligible,   // a change too small to matter, even if the state is far below its atol
    kValuesPerState,
  };
  std::vector<int> states;

  // Each is a constant 0 if it can never hold.
  Expr is_forbidden = kNoExpr;  // the step has crossed a pole, or left the domain of a root
  Expr skips_window = kNoExpr;  // it is too long for a sharp function of a state
  // If it is too long for a function of time, the costlier second condition tells if that matters.
  Expr outruns_forcing = kNoExpr;
  Expr misses_forcing = kNoExpr;

  // These are of one time and the whole state, as the rates are.
  std::vector<Pivot> pivots;  // for each state
  std::vector<DecayRate> decay_rates;
  // For each state, whether it can move. Only whether each state is 0 enters.
  std::vector<Expr> can_move;

  // States that are a divisor or a logarithm's argument, so that only their relative error counts.
  std::vector<bool> is_relative;
  // Parameters that reach a comparison, min or max, where a NaN would leave no trace.
  std::vector<int> compared_parameters;

  bool watches_steps(const Graph& graph) const {
    return !graph.equals(is_forbidden, 0) || !graph.equals(skips_window, 0) ||
           !graph.equals(outruns_forcing, 0);
  }
};

// Writes u / (exp(u) - 1) and its kin with exprel(), in every expression of the system.
void remove_singularities(System& system);

// A root or fractional power, whose base counts as 0 where it is below `least`.
struct Radicand {
  Expr power;
  Expr base;
  Expr least;  // 0, or -infinity if the exponent turns out to be whole
};

// Lets the rates, and the aux values that share their terms, bear a base that error has made
// negative. Guards::is_forbidden then holds only if it is negative by more than that.
std::vector<Radicand> clamp_radicands(System& system);

// For Guards::compared_parameters, from the formulas as a reader gave them.
std::vector<int> find_compared_parameters(System& system);

// Fills in the rest of System::guards. It needs the Jacobian.
void build_guards(System& system, const std::vector<Radicand>& radicands);

}  // namespace stiffsweep::model
