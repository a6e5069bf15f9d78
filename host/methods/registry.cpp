#include "host/methods/registry.hpp"

#include "host/support/names.hpp"
#include "kernels/tables/bgairk.hpp"
#include "kernels/tables/cglm.hpp"
#include "stiffsweep/error.hpp"

#include <fmt/format.h>

namespace stiffsweep::method {
namespace {

constexpr bool kStiff = true;
constexpr bool kNotStiff = false;

#define METHOD(file, table, ...) \
  { {__VA_ARGS__}, &kernels::table, #file, #table }

// File, table, name, family, order, order of dense output, fitness, stability, what it is good for.
// clang-format off
constexpr Method kMethods[] = {
METHOD(rosenbrock, kRodas5p, "rodas5p", "Rosenbrock", 5, 4, kStiff, "L-stable", "most stiff models"),
METHOD(rosenbrock, kRodas4, "rodas4", "Rosenbrock", 4, 3, kStiff, "L-stable", "stiff models at loose tolerances"),
METHOD(explicit, kTsit5, "tsit5", "explicit", 5, 4, kNotStiff, "real (-3.51, 0)", "models that are not stiff"),
METHOD(explicit, kRk3, "rk3", "explicit", 3, 3, kNotStiff, "real (-2.51, 0)", "comparison with wbrk"),
METHOD(implicit, kRadau5, "radau5", "implicit", 5, 3, kStiff, "L-stable", "very stiff models, tight tolerances, long spans"),
METHOD(implicit, kLobatto3a4, "lobatto3a4", "implicit", 4, 2, kStiff, "A-stable", "oscillations; damps no stiff error"),
METHOD(implicit, kLobatto3a6, "lobatto3a6", "implicit", 6, 3, kStiff, "A-stable", "oscillations; damps no stiff error"),
METHOD(bgairk, kBgairk3, "bgairk3", "implicit", 4, 3, kStiff, "A-stable", "long spans; takes 2 to 5 times the steps of its block"),
METHOD(bgairk, kBgairk4, "bgairk4", "implicit", 5, 4, kStiff, "A(89.9)", "as bgairk3, but not for undamped oscillations"),
METHOD(bgairk, kBgairk5, "bgairk5", "implicit", 6, 5, kStiff, "A(89.2)", "as bgairk3, but not for undamped oscillations"),
METHOD(bgairk, kBgairk3Block, "bgairk3-block", "implicit", 4, 3, kStiff, "A-stable", "moderate spans; damps no stiff error"),
METHOD(bgairk, kBgairk4Block, "bgairk4-block", "implicit", 6, 4, kStiff, "A-stable", "moderate spans; the best of its family"),
METHOD(bgairk, kBgairk5Block, "bgairk5-block", "implicit", 6, 5, kStiff, "A-stable", "moderate spans; damps no stiff error"),
METHOD(bgairk, kBgairk5Block, "bamm", "implicit", 6, 5, kStiff, "A-stable", "comparison with cglm; the same as bgairk5-block"),
METHOD(cglm, kCglm15, "cglm15", "implicit", 10, 10, kNotStiff, "real (-6.05, 0)", "smooth models that are not stiff"),
METHOD(cglm, kCglm15Step, "cglm15-step", "implicit", 10, 10, kStiff, "A(83.7) with a gap", "study; unstable on an island at -12.66"),
METHOD(cglm, kCglm17, "cglm17", "implicit", 12, 10, kStiff, "A(82.3)", "very tight tolerances; damps no stiff error"),
METHOD(cglm, kCglm17Step, "cglm17-step", "implicit", 11, 10, kStiff, "A(81.5)", "very tight tolerances, long spans"),
METHOD(rational, kRationalA, "rational-a", "rational", 1, 1, kNotStiff, "real (-9.66, 0)", "study; A-stable only on y' = lambda y"),
METHOD(rational, kRationalB, "rational-b", "rational", 2, 2, kStiff, "A-stable", "study; prefer rational-d"),
METHOD(rational, kRationalC, "rational-c", "rational", 1, 1, kNotStiff, "real (-32.23, 0)", "study"),
METHOD(rational, kRationalD, "rational-d", "rational", 2, 2, kStiff, "A-stable", "stiff models at low accuracy; damps no stiff error"),
METHOD(rational, kRationalE, "rational-e", "rational", 2, 2, kStiff, "A-stable", "study; prefer rational-d"),
METHOD(rational, kRationalGauss, "rational-gauss", "rational", 4, 4, kStiff, "A-stable", "the most accurate of its family"),
METHOD(centroidal, kWbrk, "wbrk", "mean-based", 2, 2, kNotStiff, "real (-1.94, 0)", "study; order 3 only if scalar and autonomous"),
METHOD(centroidal, kWbrkBlock, "wbrk-block", "mean-based", 2, 2, kNotStiff, "real (-0.97, 0)", "study; both outputs of the block"),
METHOD(centroidal, kMwrk3cem, "mwrk3cem", "mean-based", 2, 2, kNotStiff, "real (-1.39, 0)", "comparison with wbrk"),
METHOD(pade, kPade1, "pade-1", "Pade", 1, 1, kNotStiff, "real (-9.00, 0)", "study; coupled systems need h lambda > -1.1"),
METHOD(pade, kPade2, "pade-2", "Pade", 1, 1, kNotStiff, "real (-7.50, 0)", "study; coupled systems need h lambda > -1.4"),
METHOD(pade, kPade3, "pade-3", "Pade", 1, 1, kNotStiff, "real (-10.00, 0)", "study; coupled systems need h lambda > -1.0"),
};
// clang-format on

#undef METHOD

constexpr const Method* listed(std::string_view name) {
  for (const Method& method : kMethods) {
    if (method.info.name == name) return &method;
  }
  return nullptr;
}

constexpr Method kAuto = {{"auto", "switching", 5, 4, kStiff, "L-stable once it has switched",
                           "any model, stiff or not; the default"},
                          &kernels::kRodas5p,
                          "rosenbrock",
                          "kRodas5p",
                          listed("tsit5")};

MethodShape table_shape(const kernels::RosenbrockTable& t) {
  return {1, true, t.stages * (t.stages + 2), true, t.stages + 8, 1};
}
MethodShape table_shape(const kernels::ExplicitTable& t) {
  return {1, false, t.stages * t.stages, false, t.stages + 8};
}
MethodShape table_shape(const kernels::ImplicitTable& t) {
  return {t.c[t.kept_stage], true,    t.stages * (7 * t.stages + 20), true,
          4 * t.stages + 8,  t.stages};
}
MethodShape table_shape(const kernels::RationalTable& t) { return {1, true, 150 * t.stages}; }
MethodShape table_shape(const kernels::CentroidalTable& t) {
  return {t.is_block ? 2.0 : 1.0, false, 80};
}
MethodShape table_shape(const kernels::PadeTable& /*t*/) { return {1, false, 150}; }

}  // namespace

const Method& without_switching(const Method& method) {
  return method.starter != nullptr ? *find_method("rodas5p") : method;
}

const Method& method_named(std::string_view name) {
  if (const Method* method = find_method(name)) return *method;
  std::vector<std::string> names{"auto"};
  for (const Method& method : all_methods()) names.emplace_back(method.info.name);
  if (const auto match = support::match_name(name, names)) return *find_method(names[*match]);
  std::string hint = support::did_you_mean(name, names);
  if (hint.empty()) hint = fmt::format("; the methods are {}", fmt::join(names, ", "));
  throw InputError(fmt::format("there is no method '{}'{}", name, hint));
}

const Method& method_for(std::string_view name, bool has_mass_matrix, bool has_fixed_step) {
  const Method& method = method_named(name);
  return has_mass_matrix || has_fixed_step ? without_switching(method) : method;
}

MethodShape shape_of(const Method& method) {
  return std::visit([](const auto* table) { return table_shape(*table); }, method.table);
}

std::span<const Method> all_methods() { return kMethods; }

const Method* find_method(std::string_view name) {
  return name == kAuto.info.name ? &kAuto : listed(name);
}

}  // namespace stiffsweep::method

std::vector<stiffsweep::MethodInfo> stiffsweep::methods() {
  std::vector<MethodInfo> list;
  for (const method::Method& each : method::all_methods()) list.push_back(each.info);
  return list;
}
