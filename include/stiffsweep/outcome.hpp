#pragma once

#include <cstdint>

namespace stiffsweep {

/// How a trajectory ended. Everything from kMaxSteps on is a failure.
enum class Status : std::uint8_t {
  kOk,
  kStopped,
  kSteady,
  kMaxSteps,
  kStepTooSmall,
  kNonFinite,
  kNoConvergence,
  /// Events or switches follow one another without end.
  kChattering,
  /// More than kMaxWaitingFirings of one event wait for their delay or their turn.
  kEventLimit,
};

inline constexpr int kStatusCount = static_cast<int>(Status::kEventLimit) + 1;
inline constexpr int kMaxWaitingFirings = 512;

constexpr bool is_failure(Status status) { return status >= Status::kMaxSteps; }

/// The word for a status in output files.
constexpr const char* to_string(Status status) {
  constexpr const char* kNames[] = {
      "ok",         "stopped",        "steady",     "max_steps",  "step_too_small",
      "non_finite", "no_convergence", "chattering", "event_limit"};
  return kNames[static_cast<int>(status)];
}

/// What became of one trajectory.
struct Outcome {
  Status status = Status::kOk;
  /// The end of the span or, after a failure, the last good time.
  double t_end = 0;
  std::int64_t accepted_steps = 0;
  std::int64_t rejected_steps = 0;
  /// Evaluations of the right-hand side.
  std::int64_t evaluations = 0;
  /// Whether the method "auto" passed it from tsit5 to the stiff method, at the start or later.
  bool switched = false;
};

}  // namespace stiffsweep
