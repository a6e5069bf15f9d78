#pragma once

#include <string>
#include <vector>

#include "host/codegen/assembly/instructions.hpp"

namespace stiffsweep::codegen {

// Turns the long programs of one kernel into assembly, which its compiler only passes on. That
// takes a hundredth of the time that it would spend on them as C++.
class Assembler {
 public:
  explicit Assembler(assembly::Machine machine) : machine_(machine) {}

  // A shorter one gains more from being inlined.
  static bool is_worthwhile(const Program& program);

  // Returns C++ statements that run the program, on its arrays by their names.
  std::string add(const std::string& name, const Program& program);

  // These go before the headers, before those statements, and at the end.
  std::string preamble() const;
  const std::string& declarations() const { return declarations_; }
  std::string definitions() const;

 private:
  assembly::Machine machine_;
  std::vector<assembly::Callee> callees_;
  std::string declarations_;
  std::string text_;
  int stack_bytes_ = 0;
};

}  // namespace stiffsweep::codegen
