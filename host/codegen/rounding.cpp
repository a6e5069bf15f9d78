#include "host/codegen/rounding.hpp"

#include <algorithm>

namespace stiffsweep::codegen {
namespace {

using model::Op;

Rounding demand(const model::Graph& graph, const model::Node& user, Rounding of_user,
                int position) {
  switch (user.op) {
    case Op::kAdd:
    case Op::kSubtract: {
      const model::Node& other = graph[user.operands[1 - position]];
      const bool is_level = (other.dependence & model::kOnStates) == 0;
      // The 1 + x/K of a saturating rate does not cancel.
      const bool is_offset = user.op == Op::kAdd && other.value > 0;
      return is_level && !is_offset ? std::max(of_user, Rounding::kMayCancel) : of_user;
    }
    case Op::kNegate:
    case Op::kAbs:
    case Op::kMultiply:
    case Op::kDivide:
    case Op::kMin:
    case Op::kMax:
    case Op::kFiniteOrZero:
      return of_user;
    case Op::kSelect:
      return position == 0 ? Rounding::kDecides : of_user;
    case Op::kExp:
    case Op::kExprel:
    case Op::kSin:
    case Op::kCos:
    case Op::kAtan:
    case Op::kSinh:
    case Op::kCosh:
    case Op::kTanh:
    case Op::kErf:
    case Op::kErfc:
      return Rounding::kFree;
    default:
      return Rounding::kDecides;
  }
}

}  // namespace

std::vector<Rounding> find_rounding(const model::Graph& graph,
                                    std::span<const model::Expr> schedule) {
  std::vector<Rounding> rounding(graph.size(), Rounding::kFree);
  for (auto expr = schedule.rbegin(); expr != schedule.rend(); ++expr) {
    const model::Node& user = graph[*expr];
    for (int i = 0; i < static_cast<int>(model::arity(user.op)); ++i) {
      Rounding& of_operand = rounding[user.operands[i]];
      of_operand = std::max(of_operand, demand(graph, user, rounding[*expr], i));
    }
  }
  return rounding;
}

}  // namespace stiffsweep::codegen
