#include <algorithm>
#include <functional>
#include <map>
#include <queue>

#include "host/codegen/assembly/instructions.hpp"

namespace stiffsweep::codegen::assembly {
namespace {

// A call costs every register, and so all calls that can be made at once are. They part the routine
// into phases. Returns the instructions of each phase, with those of the calls that end it.
std::vector<std::vector<int>> split_into_phases(const std::vector<Instruction>& all) {
  const int count = static_cast<int>(all.size());
  std::vector<int> calls_before(count);
  int last = 0;
  for (int i = 0; i < count; ++i) {
    for (const int operand : all[i].operands) {
      if (operand < 0) break;
      const int through = all[operand].kind == Instruction::kCall ? 1 : 0;
      calls_before[i] = std::max(calls_before[i], calls_before[operand] + through);
    }
    last = std::max(last, calls_before[i]);
  }
  // All else is done as late as it can be, so that few values outlive a call.
  std::vector<int> phase(count, last);
  for (int i = count - 1; i >= 0; --i) {
    if (all[i].kind == Instruction::kCall) phase[i] = calls_before[i];
    for (const int operand : all[i].operands) {
      if (operand >= 0) phase[operand] = std::min(phase[operand], phase[i]);
    }
  }
  std::vector<std::vector<int>> phases(last + 1);
  for (int i = 0; i < count; ++i) {
    if (all[i].kind > Instruction::kElement) phases[phase[i]].push_back(i);
  }
  return phases;
}

// Puts stores of their arguments in the place of a phase's calls, and returns the batches.
std::vector<Instruction> gather_calls(std::vector<int>& phase, Routine& routine,
                                      const std::vector<Callee>& callees) {
  std::vector<Instruction>& all = routine.instructions;
  std::map<int, Instruction> batches;
  for (const int i : phase) {
    if (all[i].kind == Instruction::kCall) ++batches[all[i].detail].array;
  }
  std::vector<Instruction> in_order;
  for (auto& [callee, batch] : batches) {
    batch = {.kind = Instruction::kBatch,
             .detail = callee,
             .array = batch.array,
             .index = routine.batch_slots};
    routine.batch_slots += batch.array * callees[callee].arity;
    in_order.push_back(batch);
  }
  std::vector<int> without_calls;
  for (const int i : phase) {
    const Instruction call = all[i];
    if (call.kind != Instruction::kCall) {
      without_calls.push_back(i);
      continue;
    }
    Instruction& batch = batches[call.detail];
    for (int k = 0; k < callees[call.detail].arity; ++k) {
      without_calls.push_back(static_cast<int>(all.size()));
      all.push_back({.kind = Instruction::kArgument,
                     .operands = {call.operands[k], -1, -1, -1},
                     .index = batch.index + k * batch.array});
    }
    all[i] = {.kind = Instruction::kReturned, .index = batch.index++};
  }
  phase = std::move(without_calls);
  return in_order;
}

// A processor overlaps only what lies close together, and a long sum or a triangular solve is one
// chain. So an instruction waits a few places after its operands, if a later one can go meanwhile.
// Longer waits would need more registers than there are.
void interleave(const std::vector<int>& phase, Routine& routine, std::vector<int>& place_in_phase) {
  constexpr int kWait = 6;
  constexpr int kLookAhead = 200;
  const int count = static_cast<int>(phase.size());
  struct Use {
    int user;
    int next;
  };
  std::vector<Use> uses;
  std::vector<int> first_use(count, -1);
  std::vector<int> missing(count);
  std::priority_queue<int, std::vector<int>, std::greater<>> ready;
  for (int i = 0; i < count; ++i) {
    for (const int operand : routine.instructions[phase[i]].operands) {
      if (operand < 0 || place_in_phase[operand] < 0) continue;
      uses.push_back({i, first_use[place_in_phase[operand]]});
      first_use[place_in_phase[operand]] = static_cast<int>(uses.size()) - 1;
      ++missing[i];
    }
    place_in_phase[phase[i]] = i;
    if (missing[i] == 0) ready.push(i);
  }

  std::vector<int> done;
  std::vector<bool> is_done(count);
  int oldest = 0;
  for (int released = 0; std::ssize(done) < count;) {
    const bool is_stalled = ready.empty() || ready.top() > oldest + kLookAhead;
    if (is_stalled || std::ssize(done) - released >= kWait) {
      for (int use = first_use[done[released++]]; use >= 0; use = uses[use].next) {
        if (--missing[uses[use].user] == 0) ready.push(uses[use].user);
      }
      continue;
    }
    done.push_back(ready.top());
    ready.pop();
    is_done[done.back()] = true;
    while (oldest < count && is_done[oldest]) ++oldest;
  }
  for (const int i : done) routine.order.push_back(phase[i]);
  for (const int i : phase) place_in_phase[i] = -1;
}

}  // namespace

void schedule(Routine& routine, const std::vector<Callee>& callees) {
  std::vector<int> place_in_phase;
  for (std::vector<int>& phase : split_into_phases(routine.instructions)) {
    const std::vector<Instruction> batches = gather_calls(phase, routine, callees);
    place_in_phase.resize(routine.instructions.size(), -1);
    interleave(phase, routine, place_in_phase);
    for (const Instruction& batch : batches) {
      routine.order.push_back(static_cast<int>(routine.instructions.size()));
      routine.instructions.push_back(batch);
    }
  }
}

}  // namespace stiffsweep::codegen::assembly
