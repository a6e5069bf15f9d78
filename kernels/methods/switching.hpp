#pragma once

#include "kernels/methods/explicit.hpp"
#include "kernels/methods/rosenbrock.hpp"

namespace stiffsweep::kernels {

// The method "auto". A trajectory runs on the explicit pair until it is found stiff, and then on
// the Rosenbrock method for good. All lanes of a step use the same half.
template <class System, const ExplicitTable& kExplicit, const RosenbrockTable& kStiff,
          bool kFixed = false>
class Switching : public DenseOutput<System> {
  using ExplicitHalf = Explicit<System, kExplicit>;
  using StiffHalf = Rosenbrock<System, kStiff>;
  static_assert(ExplicitHalf::kErrorOrder == StiffHalf::kErrorOrder &&
                    ExplicitHalf::kMaxGrowth == StiffHalf::kMaxGrowth,
                "the halves share one controller");

 public:
  SS_USING_SYSTEM_TYPES;
  static constexpr int kErrorOrder = StiffHalf::kErrorOrder;
  static constexpr double kMaxGrowth = StiffHalf::kMaxGrowth;
  static constexpr bool kIsBlock = false;
  static constexpr bool kSwitches = true;
  // Fixed steps never switch, so only a kernel that also stands in for its halves needs them.
  static constexpr bool kTakesFixedSteps = kFixed;
  static constexpr int kRealFactors = StiffHalf::kRealFactors;
  static constexpr int kComplexFactors = StiffHalf::kComplexFactors;

  struct Memory {
    Vector slope;
    Real evidence;  // of stiffness; it outlasts events
    SS_LANE_FIELDS(slope, evidence)
  };

  SS_INLINE static void begin(Mask lanes, Memory& memory) {
    memory.evidence = select(lanes, 0, memory.evidence);
  }

  SS_INLINE static void restart(Mask lanes, const Vector& f, Memory& memory) {
    ExplicitHalf::restart(lanes, f, memory.slope);
  }

  SS_LONG void attempt(System& system, const Step<System>& step, const Memory& memory,
                       Trial<System>& trial) {
    if (step.is_stiff) return stiff_.attempt(system, step, {}, trial);
    attempt_explicitly(system, step, memory, trial);
  }

  SS_INLINE int resume(int phase, System& system, const Step<System>& step, const Memory& memory,
                       Trial<System>& trial) {
    if (step.is_stiff) return stiff_.resume(phase, system, step, {}, trial);
    attempt_explicitly(system, step, memory, trial);
    return 0;
  }

  SS_INLINE void remember(Mask accepted, const Step<System>& step, const Trial<System>& trial,
                          Memory& memory) const {
    // However long a trajectory has been calm, a stiff stretch should soon outweigh that.
    constexpr double kLeastEvidence = -12;
    if (step.is_stiff) return;
    explicit_.remember(accepted, step, trial, memory.slope);
    memory.evidence =
        select(accepted, max(memory.evidence + news_, kLeastEvidence), memory.evidence);
  }

  // After an explicit attempt: the lanes that should switch, with this many such steps still to go.
  SS_INLINE Mask have_turned_stiff(const Memory& memory, Time steps_left) const {
    constexpr double kEnoughEvidence = 8;
    constexpr double kFewSteps = kNeedsQuiet ? 0 : 30;
    return (memory.evidence >= kEnoughEvidence) & (steps_left > kFewSteps);
  }

  // After a first attempt, which is too cautious to go far astray for any other reason.
  SS_INLINE Mask are_plainly_stiff(Time steps_left) const {
    return (log2_reach_ > kLog2StableReach) &
           (log2_reach_ + rough_log2(convert<Real>(steps_left)) > rough_log2(Real(kStiffDecays)));
  }

 private:
  // tsit5 keeps a dying oscillation alive at tens of tolerances, which has peaks and never rests.
  // So a trajectory must switch before it sinks to that level, whatever the cost.
  static constexpr bool kNeedsQuiet = System::Model::kCountsPeaks || System::Model::kSeeksRest;
  static constexpr double kLog2BendNearNoise = 12;
  // A step's reach is its length times the fastest rate. tsit5 is stable up to a reach of 3.5.
  static constexpr double kLog2StableReach = 1.3;

  // A step that reaches far has outlived a fast mode. It is evidence of stiffness by as much as the
  // solution is straighter over it than accuracy alone would have it, since the stiff method could
  // take a step so much longer.
  SS_LONG void attempt_explicitly(System& system, const Step<System>& step, const Memory& memory,
                                  Trial<System>& trial) {
    constexpr double kLog2FarReach = -0.7;
    constexpr double kLog2BreakEven = 2;  // a stiff step costs several explicit ones
    constexpr double kCalm = -0.4;
    constexpr double kAtLimit = 0.5;
    constexpr double kMostNews = 6;  // so that one step never decides
    explicit_.attempt(system, step, memory.slope, trial);
    log2_reach_ = explicit_.log2_reach(step, trial);
    news_ = kCalm;
    const Mask reaches_far = step.active & (log2_reach_ > kLog2FarReach);
    if (!any(reaches_far)) return;
    Real usual_bend = rough_log2(Real(step.tolerance.own_rtol)) * (2.0 / kErrorOrder - 1);
    if (kNeedsQuiet) usual_bend = max(usual_bend, kLog2BendNearNoise);
    const Real log2_gain = 0.5 * (usual_bend - explicit_.log2_bend(step));
    const Real least = select(log2_reach_ > kLog2StableReach, Real(kAtLimit), kCalm);
    news_ = select(reaches_far, min(max(log2_gain - kLog2BreakEven, least), kMostNews), news_);
  }

  ExplicitHalf explicit_;
  StiffHalf stiff_;
  Real log2_reach_;
  Real news_;  // what the step adds to the evidence
};

}  // namespace stiffsweep::kernels
