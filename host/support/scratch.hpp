#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <string_view>

// Files that exist only to hand bytes to another program or library.
namespace stiffsweep::support {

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

// A file in memory, whose path has no character that anything would interpret. Failures throw
// UnavailableError.
class MemoryFile {
 public:
  MemoryFile();
  MemoryFile(const MemoryFile&) = delete;
  MemoryFile& operator=(const MemoryFile&) = delete;
  ~MemoryFile();

  std::string path() const { return "/proc/self/fd/" + std::to_string(descriptor_); }
  void write(std::string_view bytes) const;
  // Leaves it open for as long as the process lives.
  void keep() { descriptor_ = -1; }

 private:
  int descriptor_;
};

std::optional<std::string> read_bytes(const std::filesystem::path& path);

}  // namespace stiffsweep::support
