#pragma once

#include <complex>
#include <span>
#include <vector>

#include "host/model/system.hpp"

namespace stiffsweep::backends::reference {

// A system linearised at one state. The values are those of System::jacobian and System::mass.
struct Linearization {
  const model::System& system;
  std::span<const double> state;
  std::span<const double> rates;
  std::span<const double> jacobian;
  std::span<const double> mass;
};

// The eigenvalue that grows fastest in this direction of time, or 0 if none does by more than
// rounding. States that are 0 and cannot leave it are left out.
std::complex<double> fastest_growth(const Linearization& at, double direction);

// How far each state would still move in this time, by one step of the implicit Euler method.
std::vector<double> remaining_move(const Linearization& at, double time);

}  // namespace stiffsweep::backends::reference
