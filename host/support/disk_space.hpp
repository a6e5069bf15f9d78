#pragma once

#include <fmt/core.h>

#include <cmath>
#include <filesystem>
#include <string>

#include "stiffsweep/error.hpp"

namespace stiffsweep::support {

// Infinite if the file system does not tell.
inline double free_bytes(const std::filesystem::path& path) {
  std::error_code error;
  const std::filesystem::space_info space = std::filesystem::space(path, error);
  return error || space.capacity == 0 ? HUGE_VAL : static_cast<double>(space.available);
}

inline std::string format_bytes(double bytes) {
  const char* prefix = "kMGTPE";
  for (bytes /= 1000; bytes >= 999.5 && prefix[1] != '\0'; bytes /= 1000) ++prefix;
  return fmt::format("{:.3g} {}B", bytes, *prefix);
}

inline void require_space(const std::string& name, double needed, double available) {
  if (needed <= available) return;
  throw InputError(fmt::format(
      "{} would take about {}, but there is room for {}; save or select less, or ask for summaries "
      "or aggregates",
      name, format_bytes(needed), format_bytes(available)));
}

}  // namespace stiffsweep::support
