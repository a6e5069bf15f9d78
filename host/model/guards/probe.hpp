#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "host/model/system.hpp"

namespace stiffsweep::model {

// Tells how formulas behave near the zero of one of their terms, by evaluating them there. It takes
// the model's own parameters, and unremarkable values for all else.
class Probe {
 public:
  // A place along one state, or along time.
  struct Zero {
    Expr leaf;
    double place;

    double moved_by(double share) const { return place + share * (place == 0 ? 1 : place); }
  };
  // May change the value of a node, before its users see it.
  using Override = std::function<void(Expr expr, double& value)>;

  Probe(const System& system, std::span<const Expr> roots);

  const std::vector<Expr>& schedule() const { return schedule_; }
  std::optional<Zero> find_zero(Expr expr);
  // Of every node in the schedule, by its index.
  std::vector<double> values_at(Expr leaf, double place, const Override& override = {});

 private:
  void evaluate(std::span<const Expr> nodes, Expr leaf, double place, const Override& override);
  std::vector<Expr> nodes_moved_by(Expr leaf, std::span<const Expr> nodes) const;
  double leaf_value(const Node& node) const;

  const System& system_;
  std::vector<Expr> schedule_;
  std::vector<double> values_;
};

}  // namespace stiffsweep::model
