#include "host/codegen/assembly/assembler.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <bit>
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

std::string Assembler::add(const std::string& name, Program program) {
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
  entries_.push_back({symbol, std::move(program), static_cast<int>(addresses.size())});
  return statements + fmt::format("    const void* const arrays[] = {{{}}};\n    {}(arrays);\n",
                                  fmt::join(addresses, ", "), symbol);
}

std::string Assembler::fingerprint() const {
  std::uint64_t low = static_cast<int>(machine_.instruction_set);
  std::uint64_t high = 0;
  const auto mix = [&](std::uint64_t word) {
    const auto product = static_cast<unsigned __int128>(low ^ word) * 0x9e3779b97f4a7c15;
    low = static_cast<std::uint64_t>(product >> 64) + std::rotl(high, 23) + 1;
    high ^= static_cast<std::uint64_t>(product);
  };
  for (const Entry& entry : entries_) {
    mix(entry.program.statements.size());
    for (const auto& [kind, operands, op, is_wide, table] : entry.program.statements) {
      mix(std::uint64_t(table) << 32 | static_cast<int>(op) << 16 | kind << 8 | int{is_wide});
      for (const Operand& each : operands) {
        if (each.kind == Operand::kNone) break;
        mix(std::uint64_t(each.index) << 32 | each.array << 16 | each.kind << 8 |
            int{each.is_wide} << 1 | int{each.is_negated});
        if (each.kind == Operand::kConstant) mix(std::bit_cast<std::uint64_t>(each.value));
      }
    }
  }
  return fmt::format("{:016x}{:016x}", high, low);
}

std::string Assembler::complete(const std::string& source) const {
  std::vector<assembly::Callee> callees;
  std::string declarations;
  std::string text;
  int stack_bytes = 0;
  for (const auto& [symbol, program, arrays] : entries_) {
    assembly::Routine routine = assembly::select_instructions(program, machine_, callees);
    assembly::schedule(routine, callees);
    const assembly::Function function = assembly::emit(routine, symbol, arrays, machine_);
    declarations += fmt::format("SS_ASSEMBLED_FUNCTION({});\n", symbol);
    text += function.text;
    stack_bytes = std::max(stack_bytes, function.stack_bytes);
  }
  std::string definitions;
  for (std::size_t i = 0; i < callees.size(); ++i) {
    const auto& [value, arity, is_double, is_inline] = callees[i];
    definitions += fmt::format("SS_CALLEE({}, {}, {}, {}, {})\n", i, is_double ? "double" : "float",
                               arity, is_inline, value);
  }
  return fmt::format(R"kernel(#define SS_ASSEMBLY_STACK_BYTES {}
#include "kernels/entry/assembled.hpp"
{}
{}
namespace stiffsweep::kernels {{
{}}}

asm(R"(
{})");
)kernel",
                     stack_bytes, declarations, source, definitions, text);
}

}  // namespace stiffsweep::codegen
