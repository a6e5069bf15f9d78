#pragma once

#include <map>
#include <string>
#include <vector>

#include "host/model/ode/table_calls.hpp"
#include "host/model/ode/written_names.hpp"

namespace stiffsweep::model::ode {

// Turns expressions into text that reads back as the same operations, under XPPAUT's precedence and
// the ordinary one alike. What is shared or deeply nested gets a name.
class FormulaWriter {
 public:
  // A root is listed once for each place where it will be written. Throws InputError.
  FormulaWriter(const System& system, WrittenNames& names, const std::vector<Expr>& roots);

  const std::string& text(Expr root) const { return pieces_[root].text; }
  // As the left side of a product.
  std::string factor(Expr root) const;
  // The formula of an aux value, which others may refer to by its name.
  const std::string& text_of(const Aux& aux) const;

  // The statements that the formulas rest on.
  const std::vector<std::string>& tables() const { return tables_; }
  const std::vector<std::string>& definitions() const { return definitions_; }

 private:
  // How tightly the text holds together.
  enum class Rank { kComparison, kSum, kSigned, kProduct, kPower, kAtom };
  struct Piece {
    std::string text;
    Rank rank = Rank::kAtom;
    int depth = 0;
    bool takes_sign = false;  // a minus before it reads as the negation of the whole
    bool is_kept = false;     // or its only user takes the text away
  };

  void count_uses(const std::vector<Expr>& roots);
  void name_if_due(Expr expr);
  Piece write(Expr expr);
  Piece write_leaf(const Node& node);
  Piece write_arithmetic(const Node& node);
  Piece write_comparison(const Node& node);
  Piece write_call(std::string_view function, std::span<const Expr> arguments);
  Piece write_table_call(Expr expr, const TableCall& call);
  // In parentheses, if its rank is lower.
  Piece operand(Expr expr, Rank least);
  bool is_square(const Node& node) const;

  const System& system_;
  Graph graph_;  // a copy, since recognising a table adds to it
  WrittenNames& names_;
  std::vector<int> uses_;
  std::vector<Piece> pieces_;
  std::map<Expr, TableCall> calls_;
  std::map<std::string, std::string> table_names_;  // by the list of numbers
  std::map<std::string, std::string> aux_formulas_;
  std::vector<std::string> tables_;
  std::vector<std::string> definitions_;
};

}  // namespace stiffsweep::model::ode
