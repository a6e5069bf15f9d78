#pragma once

#include <atomic>
#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace stiffsweep::support {

// Looks a name up on PATH; a name with a slash is taken as it is.
std::optional<std::filesystem::path> find_program(std::string_view name);

struct ProcessResult {
  bool succeeded = false;
  std::string output;  // standard output and standard error
};

// Runs arguments[0] to its end, with no shell and no standard input. If `cancel` is set meanwhile,
// it ends the program and its children, and throws Cancelled.
ProcessResult run_process(const std::vector<std::string>& arguments,
                          const std::atomic<bool>* cancel = nullptr);

// A private folder that goes away with the object.
class TemporaryFolder {
 public:
  TemporaryFolder();
  TemporaryFolder(const TemporaryFolder&) = delete;
  TemporaryFolder& operator=(const TemporaryFolder&) = delete;
  ~TemporaryFolder();

  const std::filesystem::path& path() const { return path_; }
  // Makes the folders that `name` needs, and returns the whole path.
  std::filesystem::path write(std::string_view name, std::string_view bytes) const;

 private:
  std::filesystem::path path_;
};

std::optional<std::string> read_bytes(const std::filesystem::path& path);

}  // namespace stiffsweep::support
