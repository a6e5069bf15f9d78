#pragma once

#include <string>
#include <utility>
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
  std::string add(const std::string& name, Program program);

  // Tells apart what has been added, much sooner than it can be assembled.
  std::string fingerprint() const;
  // Adds the assembly to a kernel's C++.
  std::string complete(const std::string& source) const;

 private:
  struct Entry {
    std::string symbol;
    Program program;
    int arrays;
  };

  assembly::Machine machine_;
  std::vector<Entry> entries_;
};

}  // namespace stiffsweep::codegen
