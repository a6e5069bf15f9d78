#pragma once

#include <memory>

#include "host/run/settings.hpp"
#include "host/study/check/self_check.hpp"
#include "host/study/stiffness.hpp"
#include "host/support/clock.hpp"
#include "host/sweep/runner.hpp"
#include "stiffsweep/sweep.hpp"

namespace stiffsweep::run {

// A sweep that has been checked and compiled. It solves any parts of it, watches them, and reports.
class Solver {
 public:
  // The sweep must outlive it. Bad input throws InputError before anything is compiled.
  Solver(const Sweep& sweep, Options options);

  const sweep::ResolvedSweep& resolved() const { return resolved_; }
  const Options& options() const { return options_; }
  InForce in_force() const { return {resolved_, options_, engine_->info(), threads_used_}; }
  sweep::Totals empty_totals() const { return empty_totals_; }

  // As sweep::solve_chunks().
  void solve(sweep::Work work, Sink& sink, sweep::Totals& totals);
  // This checks the sweep, so call it once.
  Report report(const sweep::Totals& totals) const;

 private:
  Options options_;
  sweep::ResolvedSweep resolved_;
  sweep::Totals empty_totals_;
  std::unique_ptr<study::SelfCheck> check_;  // unless it is turned off
  std::unique_ptr<backends::Engine> engine_;
  study::StiffnessWatch stiffness_;
  int threads_used_ = 1;
  support::Clock::time_point start_ = support::Clock::now();
};

}  // namespace stiffsweep::run
