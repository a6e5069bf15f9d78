#include "host/codegen/method_source.hpp"

#include <fmt/format.h>

#include "host/methods/spectrum.hpp"

namespace stiffsweep::codegen {
namespace {

// Defines a kernels::Eigenbasis.
std::string eigenbasis_source(std::string_view name, const method::Matrix& stage_matrix) {
  const kernels::Eigenbasis& basis = method::eigenbasis_of(stage_matrix);
  const auto braced = [&](const auto& rows) {
    std::string text;
    for (int i = 0; i < basis.stages; ++i)
      text += fmt::format("\n     {{{}, }},", fmt::join(rows[i], rows[i] + basis.stages, ", "));
    return "{" + text + "}";
  };
  return fmt::format(
      "inline constexpr Eigenbasis {} = {{\n    {}, {}, {},\n    {{{}}},\n    {},\n    {},\n    "
      "{}}};\n",
      name, basis.stages, basis.real_count, basis.dominant,
      fmt::join(basis.mu, basis.mu + basis.stages, ", "), braced(basis.forward), braced(basis.back),
      braced(basis.inverse));
}

struct Family {
  std::string_view header;
  std::string_view type;
  std::string bases{};
  std::string_view basis_arguments{};
};

Family family_of(const kernels::RosenbrockTable& /*table*/) { return {"rosenbrock", "Rosenbrock"}; }
Family family_of(const kernels::ExplicitTable& /*table*/) { return {"explicit", "Explicit"}; }
Family family_of(const kernels::CentroidalTable& /*table*/) { return {"centroidal", "Centroidal"}; }
Family family_of(const kernels::PadeTable& /*table*/) { return {"pade", "Pade"}; }
Family family_of(const kernels::ImplicitTable& table) {
  return {"implicit", "Implicit",
          eigenbasis_source("kBasis", method::stage_matrix(table.a, 1, table.stages)), ", kBasis"};
}
Family family_of(const kernels::RationalTable& table) {
  const auto basis = [&](std::string_view name, const kernels::RationalTable::Part& part) {
    return eigenbasis_source(name, method::stage_matrix(part.a, 0, table.stages));
  };
  return {"rational", "Rational",
          basis("kDirect", table.direct) + basis("kReciprocal", table.reciprocal),
          ", kDirect, kReciprocal"};
}

}  // namespace

MethodSource method_source(const method::Method& method) {
  if (method.starter != nullptr) {
    return {"#include \"kernels/methods/switching.hpp\"\n",
            fmt::format("using Method = Switching<System, {}, {}>;\n", method.starter->table_symbol,
                        method.table_symbol)};
  }
  const Family family =
      std::visit([](const auto* table) { return family_of(*table); }, method.table);
  return {fmt::format("#include \"kernels/methods/{}.hpp\"\n#include \"kernels/tables/{}.hpp\"\n",
                      family.header, method.table_file),
          fmt::format("{}using Method = {}<System, {}{}>;\n", family.bases, family.type,
                      method.table_symbol, family.basis_arguments)};
}

}  // namespace stiffsweep::codegen
