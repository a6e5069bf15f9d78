#pragma once

#include "host/model/graph.hpp"
#include "host/model/ode/statements.hpp"

namespace stiffsweep::model::ode {

// Each reads the rest of a line, after its keyword, and any file that it names. The name becomes a
// function of one argument. That of an input is also an expression: the function's value at t.
void parse_table(Tokens& tokens, Document& document);
void parse_input(Tokens& tokens, Document& document);

// `formula`, of the time, gives the values of a table that has none of its own.
Expr table_value(Graph& graph, const LookupTable& table, Expr formula, Expr x);

}  // namespace stiffsweep::model::ode
