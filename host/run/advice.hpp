#pragma once

#include <string>
#include <string_view>

#include "host/backends/engine.hpp"
#include "stiffsweep/report.hpp"

// All that a user is advised to try.
namespace stiffsweep::run {

// How a front end writes an option: --max-dt 0.1, or max_dt=0.1.
enum class Spelling { kCommand, kPython };

// Our messages name options as the command does. The text must hold nothing of the user's.
std::string spell(Spelling spelling, std::string_view text);

// Whole lines: the first failures, and what to try for each kind and for a model that is too stiff.
// It is empty if all went well.
std::string trouble_text(const Report& report, Spelling spelling);

// One line, which names the better method.
std::string stiffness_text(const Stiffness& stiffness, std::string_view method);

// Fills in the warning and the advice of a check that has found too large an error in `tight`.
void explain(const backends::Problem& problem, const backends::Chunk& tight, Check& check);
// The two as one line, or nothing.
std::string check_warning(const Report& report, Spelling spelling);

inline void warn(const Options& options, std::string_view warning) {
  const auto& listener = options.on_warning ? options.on_warning : options.on_notice;
  if (listener) listener(warning);
}

}  // namespace stiffsweep::run
