#pragma once

#include <string>
#include <vector>

#include "host/codegen/function_program.hpp"

namespace stiffsweep::codegen {

// The program as a static member function. A long one is cut into pieces, because a compiler's time
// grows faster than a function's length.
std::string write_function(const Program& program, const FunctionSpec& spec, TermTable& terms);

// The program as one stretch of statements, whose values may be real or complex.
std::string write_statements(const Program& program);

// The C++ for a statement's value, given that for its operands.
std::string value_source(const Statement& statement, const std::vector<std::string>& operands);

// A C++ expression with exactly this value.
std::string literal(double value);

// The C++ for an operation on lanes of the given type.
std::string operation_source(const model::Node& node, const std::string& type,
                             const std::vector<std::string>& operands);

}  // namespace stiffsweep::codegen
