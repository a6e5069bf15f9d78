#pragma once

#include "kernels/driver/job.hpp"

// The plain data that the host passes to CUDA kernels. A slot is a place for one trajectory at a
// time: a thread or a warp, with the memory that outlasts a launch.
namespace stiffsweep::kernels {

inline constexpr int kWarpSize = 32;
inline constexpr int kThreadMappingBlock = 64;

enum MatrixKind : int { kRealMatrix, kComplexMatrix, kMatrixKinds };

// What one slot needs. The kernel stiffsweep_describe reports it.
struct SlotLayout {
  long long saved_bytes;    // the driver, between launches
  long long storage_bytes;  // what the lanes of a warp share
  int matrices[kMatrixKinds];
};

// The linear systems of one kind that slots hand to cuBLAS, numbered slot by slot.
struct MatrixSet {
  char* matrices;  // column-major
  char* vectors;
  int* pivots;
  int* info;
  int* needs_factor;
  int* needs_solve;
};

// Some members of a MatrixSet, arranged as one batched cuBLAS call wants them.
struct Batch {
  int kind;
  const int* members;
  void** matrices;
  void** vectors;
  int* pivots;
  int* info;
};

// Steers launches to a length that lets Ctrl-C be seen, far below a display's watchdog limit.
constexpr int next_step_budget(int budget, double seconds) {
  constexpr double kGoalSeconds = 0.05;
  constexpr double kMaxGrowth = 4;
  constexpr int kMaxBudget = 1 << 16;
  const double growth = kMaxGrowth * seconds < kGoalSeconds ? kMaxGrowth : kGoalSeconds / seconds;
  const int next = static_cast<int>(budget * growth);
  return next < 1 ? 1 : (next > kMaxBudget ? kMaxBudget : next);
}

struct Launch {
  Job job;
  SlotLayout* layout;

  unsigned long long* queue_head;  // the next trajectory to start
  const int* order;                // in which the queue hands them out; null for their own
  int slots;
  unsigned long long* saved;  // starts as zeros
  char* storage;

  const int* running;  // the slots that this launch continues; null in the first, which starts all
  int running_count;
  int* is_busy;  // set for each slot that needs another launch
  int step_budget;

  MatrixSet sets[kMatrixKinds];
  Batch batch;
};

// For the kernels of cuda_helpers.hpp.
struct HelperLaunch {
  long long items;
  const void* from;
  void* to = nullptr;
  long long trajectories = 0;
  long long width = 0;
  unsigned long long* counts = nullptr;  // start as zeros
};

}  // namespace stiffsweep::kernels
