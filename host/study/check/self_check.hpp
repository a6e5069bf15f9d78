#pragma once

#include <atomic>
#include <future>
#include <map>

#include "host/backends/engine.hpp"
#include "host/study/check/suspects.hpp"
#include "host/sweep/description.hpp"
#include "stiffsweep/report.hpp"

namespace stiffsweep::study {

// Solves a few trajectories of a sweep again, on the reference back end, and compares.
class SelfCheck {
 public:
  // It starts on some at once, in a thread of its own, to use the wait for the compiler.
  SelfCheck(const sweep::Description& description, const backends::Problem& problem,
            const Options& options);
  ~SelfCheck() { end_head_start(); }

  // Call it once the engine is ready.
  void end_head_start();
  void observe(const Result& chunk) { suspects_.observe(chunk); }
  // `engine` solves those whose values did not pass by.
  Check finish(backends::Engine& engine, double solve_seconds);
  // That of the check's worst trajectory.
  const backends::Chunk& tight_solution(const Discrepancy& worst) const {
    return tight_.at(worst.trajectory);
  }

 private:
  const backends::Chunk& solve_tightly(std::uint64_t trajectory);
  void check_all(backends::Engine& engine, Check& check);
  void check_one(backends::Engine& engine, std::uint64_t trajectory, Check& check);
  bool is_sensitive(const Check& check);

  const sweep::Description& description_;
  const backends::Problem& problem_;
  backends::Problem tight_problem_;
  std::optional<std::size_t> wanted_;
  const std::atomic<bool>* cancel_;
  Suspects suspects_;
  std::unique_ptr<backends::Engine> tight_engine_;
  std::map<std::uint64_t, backends::Chunk> tight_;
  std::atomic<bool> must_stop_{false};
  std::future<void> head_start_;
};

}  // namespace stiffsweep::study
