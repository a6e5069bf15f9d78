#pragma once

#include <optional>

#include "host/model/graph.hpp"
#include "host/model/ode/statements.hpp"

namespace stiffsweep::model::ode {

struct TableCall {
  LookupTable table;  // one that extrapolates has its points at 0, 1, 2 and so on
  Expr argument = kNoExpr;
};

// The call that table_value() would turn into just this expression, if there is one.
std::optional<TableCall> as_table_call(Graph& graph, Expr expr);

}  // namespace stiffsweep::model::ode
