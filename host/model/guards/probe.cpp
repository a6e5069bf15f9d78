#include "host/model/guards/probe.hpp"

#include <algorithm>
#include <cmath>

namespace stiffsweep::model {

Probe::Probe(const System& system, std::span<const Expr> roots)
    : system_(system), schedule_(system.graph.schedule(roots)) {}

double Probe::leaf_value(const Node& node) const {
  if (node.op == Op::kConstant) return node.value;
  // A sweep may well change a parameter that is 0.
  const double own = node.op == Op::kParameter ? system_.parameters[node.index].value : 0;
  return std::isnormal(own) ? own : 0.7 + 0.2 * std::sin(node.index + static_cast<double>(node.op));
}

void Probe::evaluate(std::span<const Expr> nodes, Expr leaf, double place,
                     const Override& override) {
  const Graph& graph = system_.graph;
  values_.resize(graph.size());
  for (const Expr expr : nodes) {
    const Node& node = graph[expr];
    const auto operand = [&](int i) {
      return node.operands[i] == kNoExpr ? 0 : values_[node.operands[i]];
    };
    double& value = values_[expr];
    if (arity(node.op) == 0) {
      value = expr == leaf ? place : leaf_value(node);
    } else if (uses_table(node.op)) {
      value = compute_in_table(node.op, graph.tables()[node.index], operand(0));
    } else {
      value = compute(node.op, operand(0), operand(1), operand(2));
    }
    if (override) override(expr, value);
  }
}

std::vector<double> Probe::values_at(Expr leaf, double place, const Override& override) {
  evaluate(schedule_, leaf, place, override);
  return values_;
}

std::vector<Expr> Probe::nodes_moved_by(Expr leaf, std::span<const Expr> nodes) const {
  std::vector<Expr> moved = {leaf};
  for (const Expr expr : nodes) {
    const auto is_moved = [&](Expr operand) { return std::ranges::binary_search(moved, operand); };
    if (std::ranges::any_of(system_.graph[expr].used_operands(), is_moved)) moved.push_back(expr);
  }
  return moved;
}

std::optional<Probe::Zero> Probe::find_zero(Expr expr) {
  constexpr int kDecades = 30;
  constexpr int kMostLeaves = 4;
  const std::vector<Expr> nodes = system_.graph.nodes_in(expr);
  int leaves = 0;
  for (const Expr leaf : nodes) {
    const Op op = system_.graph[leaf].op;
    if ((op != Op::kState && op != Op::kTime) || leaves++ >= kMostLeaves) continue;
    evaluate(nodes, leaf, 0, {});
    const std::vector<Expr> moved = nodes_moved_by(leaf, nodes);
    const auto value_at = [&](double place) {
      evaluate(moved, leaf, place, {});
      return values_[expr];
    };
    if (value_at(0) == 0) return Zero{leaf, 0};
    for (const double side : {1, -1}) {
      double inner = 0;
      for (int decade = -kDecades; decade <= kDecades; decade += 2) {
        double outer = side * std::pow(10, decade);
        const double sign = value_at(inner) < 0 ? -1 : 1;
        if (sign * value_at(inner) > 0 && sign * value_at(outer) <= 0) {
          for (int halving = 0; halving < 64; ++halving) {
            const double middle = (inner + outer) / 2;
            (sign * value_at(middle) > 0 ? inner : outer) = middle;
          }
          return Zero{leaf, outer};
        }
        inner = outer;
      }
    }
  }
  return std::nullopt;
}

}  // namespace stiffsweep::model
