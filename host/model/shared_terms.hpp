#pragma once

#include <map>
#include <vector>

#include "host/model/system.hpp"

// A term that many states enter and many rates use would make the Jacobian dense. So it gets a row
// and a column of its own, which border the matrix.
namespace stiffsweep::model {

// Operands first.
std::vector<Expr> find_shared_terms(const System& system);

// Whether the Jacobian would have many more entries without its border.
bool is_border_worthwhile(const System& system);

// Makes System::jacobian the plain df/dy.
void expand_shared_terms(System& system);

// Entries of the plain df/dy, made on demand.
class TotalSlopes {
 public:
  explicit TotalSlopes(System& system);
  Expr entry(int row, int column);

 private:
  Graph& graph_;
  int states_;
  std::vector<std::map<int, Expr>> rows_;
  std::vector<std::map<int, Expr>> of_terms_;  // those made so far
};

}  // namespace stiffsweep::model
