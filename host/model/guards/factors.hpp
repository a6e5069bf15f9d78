#pragma once

#include <vector>

#include "host/model/graph.hpp"

namespace stiffsweep::model {

// An expression as a quotient of products.
struct Factors {
  std::vector<Expr> above;
  std::vector<Expr> below;
  bool is_negated = false;

  Expr product(Graph& graph) const;
};

// A very long product is split only in part.
Factors factors_of(const Graph& graph, Expr expr);

// The terms of a sum, each with its sign and any common factor that is constant between events. A
// sum of more than `most` stays whole.
std::vector<Expr> terms_of(Graph& graph, Expr expr, std::size_t most = 16);

// Whether it has an operation of one of these kinds on a state.
bool has_operation_on_state(const Graph& graph, Expr root, std::initializer_list<Op> kinds);

}  // namespace stiffsweep::model
