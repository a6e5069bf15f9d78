#pragma once

#include <functional>
#include <unordered_map>

#include "host/model/graph.hpp"

namespace stiffsweep::model {

// Maps expressions to others, operands first, without recursion and each node only once.
class Rewriter {
 public:
  using Operands = std::array<Expr, 3>;
  // Gets a node, and what its operands were mapped to.
  using Rule = std::function<Expr(Expr original, const Operands& operands)>;

  Rewriter(const Graph& graph, Rule rule) : graph_(graph), rule_(std::move(rule)) {}
  // Copies every node, except those that replace() names.
  explicit Rewriter(Graph& graph)
      : Rewriter(graph, [&graph](Expr original, const Operands& operands) {
          return graph.rebuild(original, operands);
        }) {}

  void replace(Expr original, Expr replacement) { image_of(original) = replacement; }

  Expr operator()(Expr root);

 private:
  static constexpr Expr kUnmapped = -2;
  static constexpr int kPageSize = 256;

  Expr& image_of(Expr expr);

  const Graph& graph_;
  Rule rule_;
  // In pages, since most rewriters see little of the graph.
  std::vector<std::vector<Expr>> pages_;
};

}  // namespace stiffsweep::model
