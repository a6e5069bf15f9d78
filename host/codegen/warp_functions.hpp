#pragma once

#include <string>

#include "host/codegen/function_writer.hpp"
#include "host/model/system.hpp"

namespace stiffsweep::codegen {

// The members of a model that kernels::WarpSystem calls with all lanes: rhs(), linearize() and the
// tables that say where their results are. linearize() also finds the `by_products`. `terms` must
// still be empty.
std::string warp_functions(const model::System& system, const std::vector<Rounding>& rounding,
                           bool needs_jacobian, std::span<const model::Expr> by_products,
                           TermTable& terms);

// A function of time and state that gives `count` of those by-products, from the `first` on.
std::string by_product_function(std::string_view name, std::size_t first, std::size_t count);

}  // namespace stiffsweep::codegen
