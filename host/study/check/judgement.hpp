#pragma once

#include "host/backends/engine.hpp"
#include "host/study/check/suspects.hpp"
#include "stiffsweep/report.hpp"

// What the check solves, and what it makes of the results.
namespace stiffsweep::study {

// The problem with another family of method, far tighter tolerances and a capped step.
backends::Problem tightened(const backends::Problem& problem);

double tight_rtol(const backends::Problem& problem);

// An error above this gets a warning.
double allowed_error(const backends::Problem& problem);

struct Judgement {
  double error = 0;
  Discrepancy discrepancy;  // without its trajectory and inputs
};

// `tight` is one trajectory of the tightened problem, with its extent.
Judgement judge(const backends::Problem& problem, const Solved& solved,
                const backends::Chunk& tight);

}  // namespace stiffsweep::study
