#pragma once

#include <map>

#include "host/model/formula.hpp"
#include "host/model/guards/guards.hpp"
#include "host/model/rewriter.hpp"

namespace stiffsweep::model {

// Writes a model's expressions in terms of the two ends of a step, as Guards describes.
class StepEnds {
 public:
  // It lists the states that it has needed in `states`.
  StepEnds(Graph& graph, std::vector<int>& states);

  Graph& graph() const { return graph_; }
  Formula number(double value) const { return {&graph_, graph_.constant(value)}; }
  Formula length() const { return abs(Formula{&graph_, graph_.end_time()} - time()); }

  Formula value_of(int state, Guards::Value value);
  Formula at_start(Expr expr) { return {&graph_, at_start_(expr)}; }
  Formula at_end(Expr expr) { return {&graph_, at_end_(expr)}; }
  // What the uncertainty of the states makes of it at the end, to first order.
  Formula uncertainty(Expr expr) { return {&graph_, uncertainty_(expr)}; }
  // Whether the step moves what it depends on by only a few roundings, so that none is shorter.
  Formula is_still(Expr expr);

 private:
  Formula time() const { return {&graph_, graph_.time()}; }
  Expr move(Expr original, const Rewriter::Operands& operands, Guards::Value end);
  Formula propagate(Expr original, const Rewriter::Operands& uncertainties);

  Graph& graph_;
  std::vector<int>& states_;
  std::map<int, int> place_of_;
  Rewriter at_start_;
  Rewriter at_end_;
  Rewriter uncertainty_;
};

}  // namespace stiffsweep::model
