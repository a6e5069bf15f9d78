#pragma once

#include <unordered_map>

#include "host/model/guards/step_ends.hpp"

namespace stiffsweep::model {

// Interval arithmetic, as expressions: how low and how high a term gets within a step, in which
// each state is taken to move one way.
class Ranges {
 public:
  struct Range {
    Formula low;
    Formula high;
    bool is_at_ends;  // it is known to move one way

    Formula width() const { return high - low; }
    Formula size() const { return max(abs(low), abs(high)); }
    Formula least_size() const { return max(max(low, -high), low.number(0)); }
  };

  // Plain intervals forget that the terms of x - y may move together, and give far too wide a
  // range. kEstimate takes a sum of terms that each move one way to move one way too.
  enum class Mode { kEnclose, kEstimate };

  Ranges(StepEnds& ends, Mode mode) : ends_(ends), graph_(ends.graph()), mode_(mode) {}

  Range operator()(Expr root);
  // Between its values at the two ends.
  Range chord(Expr expr);

 private:
  Range find(Expr expr);
  Range of_sum(Expr expr, Range a, Range b);
  Range of_product(Op op, const Range& a, const Range& b) const;
  Range of_wave(Expr expr, double crest);
  Range image(Expr expr, int position);
  Range through_zero(Expr expr, int position, Formula at_zero);

  StepEnds& ends_;
  Graph& graph_;
  Mode mode_;
  std::unordered_map<Expr, Range> known_;
};

}  // namespace stiffsweep::model
