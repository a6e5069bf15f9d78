#include "host/model/rewriter.hpp"

namespace stiffsweep::model {

Expr& Rewriter::image_of(Expr expr) {
  const std::size_t page = expr / kPageSize;
  if (page >= pages_.size()) pages_.resize(page + 1);
  if (pages_[page].empty()) pages_[page].assign(kPageSize, kUnmapped);
  return pages_[page][expr % kPageSize];
}

Expr Rewriter::operator()(Expr root) {
  if (root == kNoExpr) return kNoExpr;
  std::vector<Expr> stack = {root};
  while (!stack.empty()) {
    const Expr expr = stack.back();
    const std::size_t depth = stack.size();
    if (image_of(expr) == kUnmapped) {
      Operands operands = graph_[expr].operands;
      for (Expr& operand : operands) {
        const Expr image = operand == kNoExpr ? kNoExpr : image_of(operand);
        if (image == kUnmapped) stack.push_back(operand);
        operand = image;
      }
      if (stack.size() > depth) continue;
      replace(expr, rule_(expr, operands));
    }
    stack.pop_back();
  }
  return image_of(root);
}

}  // namespace stiffsweep::model
