#pragma once

#include <map>
#include <string>
#include <string_view>

#include "host/model/system.hpp"

namespace stiffsweep::model::ode {

// What the writer calls things. Every result is ready to stand in a formula.
class WrittenNames {
 public:
  explicit WrittenNames(const System& system);

  static std::string of(std::string_view name);
  // For the flag of another parameter, this is a call of given().
  const std::string& parameter(int index) const { return parameters_[index]; }
  const std::string& variable(int index);
  // Whether the variable is a parameter that events assign, and not a discrete value.
  bool is_parameter(int variable) const;
  // The name that the model's author gave to the expression, or nothing.
  std::string given_to(Expr expr) const;
  // An aux value that is this expression and that formulas can name, or nothing.
  std::string aux_for(Expr expr) const;
  // The stem with a number, unlike any other name even if case is ignored.
  std::string fresh(std::string_view stem);
  std::string number(double value) const;

 private:
  void take(std::string_view name);
  bool is_taken(std::string_view name) const;

  const System& system_;
  std::vector<std::string> parameters_;
  std::map<int, std::string> variables_;
  std::map<Expr, std::string> given_;
  std::map<Expr, std::string> aux_;
  std::map<std::string, int> uses_;  // of each name, in lower case
  std::map<std::string, int> last_number_;
};

}  // namespace stiffsweep::model::ode
