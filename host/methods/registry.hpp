#pragma once

#include <optional>
#include <span>
#include <string_view>
#include <variant>

#include "kernels/tables/centroidal.hpp"
#include "kernels/tables/explicit.hpp"
#include "kernels/tables/implicit.hpp"
#include "kernels/tables/pade.hpp"
#include "kernels/tables/rational.hpp"
#include "kernels/tables/rosenbrock.hpp"
#include "stiffsweep/methods.hpp"

namespace stiffsweep::method {

// The type of the table says which family a method belongs to.
using Coefficients = std::variant<const kernels::RosenbrockTable*, const kernels::ImplicitTable*,
                                  const kernels::ExplicitTable*, const kernels::RationalTable*,
                                  const kernels::CentroidalTable*, const kernels::PadeTable*>;

struct Method {
  MethodInfo info;
  Coefficients table;
  std::string_view table_file;    // such as "cglm", for kernels/tables/cglm.hpp
  std::string_view table_symbol;  // its name there
  // The explicit method on which a trajectory runs until it turns stiff. Only "auto" has one.
  const Method* starter = nullptr;
};

std::span<const Method> all_methods();

// Knows "auto" too. Returns nullptr for an unknown name.
const Method* find_method(std::string_view name);

// Throws an InputError that names the nearest method.
const Method& method_named(std::string_view name);

// The method itself, or the stiff half of "auto".
const Method& without_switching(const Method& method);

// What runs when that name is asked for. The explicit half of "auto" cannot take a mass matrix, and
// a fixed step has no error estimate to switch by.
const Method& method_for(std::string_view name, bool has_mass_matrix, bool has_fixed_step);

// What the rest of the host needs to know about the way a method steps.
struct MethodShape {
  double advance = 1;  // how far a step moves, in units of --dt
  bool solves_linear_systems = false;
  int work_per_state = 1;  // roughly, the arithmetic in the code of one step
  bool runs_on_cublas = false;
  // What a step keeps in memory. It is not given for the families whose speed is not tuned.
  std::optional<int> vectors_per_state{};
  int matrices = 0;
};
MethodShape shape_of(const Method& method);

}  // namespace stiffsweep::method
