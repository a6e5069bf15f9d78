#pragma once

#include <sys/types.h>

#include <filesystem>
#include <map>
#include <string>
#include <vector>

#include "tests/support/files.hpp"

namespace stiffsweep::test {

struct CommandSetup {
  // Added to the test's own environment, or replacing parts of it.
  std::map<std::string, std::string> environment{};
  // The working directory; the test's own by default.
  std::filesystem::path folder{};
  std::filesystem::path program = build_path("stiffsweep");
  // Descriptors to use in place of capturing these streams.
  int out = -1;
  int err = -1;
  // In bytes; 0 is none. Writing past it fails, as on a full disk.
  long file_size_limit = 0;
};

// The environment in which a program takes tests/standin for NVIDIA's driver and cuBLAS. Empty if
// that has not been built.
std::map<std::string, std::string> with_standin_gpu();

struct CommandResult {
  int status = -1;  // as a shell has it: 128 + n after signal n
  std::string out;
  std::string err;
  // The kernel counts the test's own size at the start of the command as a lower bound.
  long peak_memory_kib = 0;
};

// A program started without a shell, with nothing on its standard input.
class RunningCommand {
 public:
  explicit RunningCommand(std::vector<std::string> arguments, const CommandSetup& setup = {});
  RunningCommand(const RunningCommand&) = delete;
  RunningCommand& operator=(const RunningCommand&) = delete;
  // Kills it, unless it has been waited for.
  ~RunningCommand();

  void send(int signal) const;
  CommandResult wait();

 private:
  ScratchFolder captured_;
  pid_t process_ = -1;
};

// Runs build/stiffsweep to its end.
CommandResult run_command(const std::vector<std::string>& arguments,
                          const CommandSetup& setup = {});

}  // namespace stiffsweep::test
