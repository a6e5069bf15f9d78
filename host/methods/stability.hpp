#pragma once

#include <optional>
#include <string>
#include <vector>

#include "host/methods/analysis.hpp"

namespace stiffsweep::method {

struct Interval {
  double left = 0;  // may be -infinity
  double right = 0;
};

// Where the modulus is at most 1 on the negative real axis. The first interval ends at 0.
std::vector<Interval> stable_intervals(const StabilityFunction& function);

struct StabilityFigures {
  std::vector<Interval> intervals;
  // Half the opening, in degrees, of the widest sector about the negative real axis that is stable
  // apart from islands on that axis. It is a true A(alpha) angle if there is one interval.
  std::optional<double> angle;
  double at_infinity = 0;  // along the negative real axis; infinite if there is no limit

  // The text of MethodInfo::stability, such as "L-stable", "A(82.3)" or "real (-2.51, 0)".
  std::string summary() const;
};

StabilityFigures measure_stability(const StabilityFunction& function);

}  // namespace stiffsweep::method
