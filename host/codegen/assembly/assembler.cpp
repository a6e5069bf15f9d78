#include "host/codegen/assembly/assembler.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <set>

namespace stiffsweep::codegen {
namespace {

std::string gather_parameters(const Program& program, int array) {
  std::set<int> used;
  for (const Statement& statement : program.statements) {
    const Operand& source = statement.operands[0];
    if (source.kind == Operand::kElement && source.array == array) used.insert(source.index);
  }
  return fmt::format(R"(    static constexpr int used[] = {{{}}};
    Time parameters[{}];
    for (const int input : used) parameters[input] = in[input];
)",
                     fmt::join(used, ", "), *used.rbegin() + 1);
}

}  // namespace

bool Assembler::is_worthwhile(const Program& program) {
  constexpr std::size_t kFewestStatements = 60;
  return program.statements.size() >= kFewestStatements;
}

std::string Assembler::add(const std::string& name, const Program& program) {
  std::string statements;
  std::vector<std::string> addresses;
  for (const auto& [array, is_single_value] : program.arrays) {
    if (array == Program::kParameters) {
      statements += gather_parameters(program, static_cast<int>(addresses.size()));
      addresses.emplace_back("parameters");
    } else {
      addresses.push_back('&' + array + (is_single_value ? "" : "[0]"));
    }
  }
  if (std::ranges::count(program.statements, Statement::kStoreInLanes, &Statement::kind) > 0) {
    statements += "    const Time lanes = select(in.lanes, Time(1), 0);\n";
    addresses.emplace_back("&lanes");
  }

  const std::string symbol = "stiffsweep_" + name;
  assembly::Routine routine = assembly::select_instructions(program, machine_, callees_);
  assembly::schedule(routine, callees_);
  const assembly::Function function =
      assembly::emit(routine, symbol, static_cast<int>(addresses.size()), machine_);
  text_ += function.text;
  stack_bytes_ = std::max(stack_bytes_, function.stack_bytes);
  declarations_ += fmt::format("SS_ASSEMBLED_FUNCTION({});\n", symbol);
  return statements + fmt::format("    const void* const arrays[] = {{{}}};\n    {}(arrays);\n",
                                  fmt::join(addresses, ", "), symbol);
}

std::string Assembler::preamble() const {
  return fmt::format(
      "#define SS_ASSEMBLY_STACK_BYTES {}\n#include \"kernels/entry/assembled.hpp\"\n",
      stack_bytes_);
}

std::string Assembler::definitions() const {
  std::string source;
  for (std::size_t i = 0; i < callees_.size(); ++i) {
    const auto& [value, arity, is_double, is_inline] = callees_[i];
    source += fmt::format("SS_CALLEE({}, {}, {}, {}, {})\n", i, is_double ? "double" : "float",
                          arity, is_inline, value);
  }
  return source + "\nasm(R\"(\n" + text_ + ")\");\n";
}

}  // namespace stiffsweep::codegen
