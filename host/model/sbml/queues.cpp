// Room for a waiting firing costs code and time, so an event gets more than one place only where
// it might need them.
#include <algorithm>

#include "host/model/sbml/network.hpp"

namespace stiffsweep::model::sbml {
namespace {

// The first room. A trajectory that needs more is solved again with more.
constexpr int kFirstRoomForDelay = 16;
constexpr int kFirstRoomForTurn = 4;

bool is_fixed(const Network& network, Expr formula) {
  const auto is_level = [&](int index) {
    const Symbol& symbol = network.symbols[index];
    return symbol.role == Role::kFixed ||
           (symbol.role == Role::kAssigned && !network.has_time(symbol.rule));
  };
  return !network.has_time(formula) &&
         std::ranges::all_of(network.behind(network.named_in({formula})), is_level);
}

// True of a fixed condition, and of a comparison of the time with something fixed.
bool turns_true_once(const Network& network, Expr trigger) {
  const Node& node = network.graph[trigger];
  if (node.op != Op::kLess && node.op != Op::kLessEqual) return is_fixed(network, trigger);
  return std::ranges::all_of(node.used_operands(), [&](Expr side) {
    return network.graph[side].op == Op::kTime || is_fixed(network, side);
  });
}

// Whether events that fire ahead of this one could switch its trigger off and on again.
bool may_be_retriggered(const Network& network, const Event& event) {
  const bool has_priorities =
      std::ranges::any_of(network.events, [](const Event& any) { return any.priority != kNoExpr; });
  std::set<int> watched = network.behind(network.named_in({event.trigger}));
  for (const int index : std::set(watched)) {
    if (network.symbols[index].home >= 0) watched.insert(network.symbols[index].home);
  }
  for (const Event& other : network.events) {
    if (&other == &event && !has_priorities) break;
    const auto is_watched = [&](const Change& change) { return watched.contains(change.index); };
    if (&other != &event && std::ranges::any_of(other.changes, is_watched)) return true;
  }
  return false;
}

}  // namespace

void size_queues(Network& network) {
  for (Event& event : network.events) {
    if (event.delay != kNoExpr && network.graph.equals(event.delay, 0)) event.delay = kNoExpr;
    // One that is not persistent is dropped before its trigger can turn true again.
    if (!event.is_persistent || turns_true_once(network, event.trigger)) continue;
    if (event.delay != kNoExpr) {
      event.max_waiting = kFirstRoomForDelay;
    } else if (may_be_retriggered(network, event)) {
      event.max_waiting = kFirstRoomForTurn;
    }
  }
}

}  // namespace stiffsweep::model::sbml
