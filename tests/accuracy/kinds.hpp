#pragma once

#include <functional>
#include <ostream>
#include <string>
#include <vector>

namespace stiffsweep::test {

// A model on which step control alone goes wrong, with a sweep of what makes it hard.
struct Kind {
  std::string name;
  std::string text;  // its output is named y, and its hard parameter p
  std::vector<double> values;
  std::function<double(double p)> exact;
  double tolerance = 2e-5;  // relative; 20 times the default rtol
};

inline void PrintTo(const Kind& kind, std::ostream* out) { *out << kind.name; }

// Each exact value is a closed form or a quadrature.
const std::vector<Kind>& all_kinds();

}  // namespace stiffsweep::test
