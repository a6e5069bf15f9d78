#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "host/model/data_file.hpp"

// A flat SBML model as plain data, with its references unchecked. Only load() needs libSBML.
namespace stiffsweep::model::sbml {

// These bound the reader's time, memory and stack. docs/sbml.md states them.
inline constexpr std::size_t kMaxFileBytes = 64 << 20;
inline constexpr int kMaxNesting = 256;  // of XML elements
inline constexpr int kMaxFormulaElements = 20'000;
inline constexpr int kMaxOperands = 2000;  // except in a sum or product
inline constexpr int kMaxChain = 1000;     // of definitions or calls that rest on one another
inline constexpr int kMaxSubmodels = 1000;
inline constexpr int kMaxSubmodelDepth = 32;
inline constexpr std::size_t kMaxExpansionSteps = 2'000'000;

struct Math {
  enum Kind { kNumber, kName, kTime, kCall, kOperator };
  Kind kind = kNumber;
  std::string name{};  // an operator's is that of its MathML element
  double value = 0;
  std::vector<Math> operands{};  // a root's degree and a logarithm's base come first
};

// A rule, initial assignment, event assignment or function. Those without math are left out.
struct Definition {
  int line = 0;
  std::string target;
  Math math;
};

struct Function : Definition {
  std::vector<std::string> arguments;
};

enum class Kind { kCompartment, kSpecies, kParameter, kLocalParameter, kStoichiometry, kReaction };

struct Quantity {
  Kind kind = Kind::kParameter;
  int line = 0;
  std::string id{};
  std::optional<double> value{};
  bool is_constant = true;
  bool is_point = false;  // a compartment without dimensions

  // Of a species.
  std::string compartment{};
  std::string conversion_factor{};
  bool value_is_amount = false;
  bool has_only_substance_units = false;
  bool is_boundary = false;
};

struct Participant {
  Quantity stoichiometry;  // its id may be empty
  std::optional<Math> stoichiometry_math;
  std::string species;
  bool is_product = false;
};

struct ReactionDefinition {
  int line = 0;
  std::string id;
  std::vector<Participant> participants;
  std::optional<Math> law;
  std::vector<Quantity> local_parameters;
  bool is_fast = false;
};

struct EventDefinition {
  int line = 0;
  std::optional<Math> trigger;
  std::optional<Math> delay;
  std::optional<Math> priority;
  bool initial_value = true;
  bool is_persistent = true;
  bool uses_values_from_trigger_time = true;
  std::vector<Definition> assignments;
};

struct Document {
  std::string source_name;
  std::vector<DataFile> data_files;  // of its external models
  std::string conversion_factor;
  std::vector<Function> functions;
  std::vector<Quantity> quantities;  // compartments, species and global parameters
  std::vector<ReactionDefinition> reactions;
  std::vector<Definition> initial_assignments;
  std::vector<Definition> assignment_rules;
  std::vector<Definition> rate_rules;
  std::vector<Definition> algebraic_rules;
  std::vector<EventDefinition> events;
};

// Parses UTF-8 text and flattens its submodels. External ones are relative to `name` as a path.
Document load(std::string_view text, const std::string& name);

// Throws an InputError. Line 0 stands for the whole file.
[[noreturn]] void refuse(std::string_view source_name, int line, std::string_view cause);

}  // namespace stiffsweep::model::sbml
