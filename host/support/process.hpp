#pragma once

#include <atomic>
#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "host/support/scratch.hpp"

namespace stiffsweep::support {

// Looks a name up on PATH, and gives every match in order. A name with a slash is taken as it is.
std::vector<std::filesystem::path> find_programs(std::string_view name);
std::optional<std::filesystem::path> find_program(std::string_view name);

struct ProcessResult {
  bool succeeded = false;
  std::string output;  // standard output and standard error
};

// Runs arguments[0] to its end, with no shell and no standard input. If `cancel` is set meanwhile,
// it ends the program and its children, and throws Cancelled. If this process is killed, they end
// too, and the folder is removed.
ProcessResult run_process(const std::vector<std::string>& arguments, const TemporaryFolder& folder,
                          const std::atomic<bool>* cancel = nullptr);

}  // namespace stiffsweep::support
