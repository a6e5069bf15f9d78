#pragma once

#include <optional>
#include <vector>

#include "host/model/system.hpp"

namespace stiffsweep::model {

// Tells apart the kinks that a model's rates, as written, have in a state. A kink is an abs, min or
// max, or a comparison across which the rates are continuous.
class Kinks {
 public:
  explicit Kinks(System& system);

  bool is_hidden_kink(Expr comparison) const;
  // Whether it is in the rate of a state that it depends on, as an overflow is. It may then keep
  // that state at its edge.
  bool acts_on_itself(Expr kink) const;
  // For one that does, and enters the rates linearly: how fast its second operand would gain on its
  // first without it. That of abs(x) is x on 0.
  std::optional<Expr> free_approach(Expr kink);

 private:
  bool enters_linearly(Expr kink) const;

  Graph& graph_;
  bool has_mass_matrix_;
  std::vector<Expr> rates_;
  std::vector<Expr> hidden_;  // rising
};

}  // namespace stiffsweep::model
