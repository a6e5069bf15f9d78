#include "host/support/scratch.hpp"

#include <fmt/core.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <cstring>
#include <fstream>
#include <sstream>

#include "stiffsweep/error.hpp"

namespace stiffsweep::support {

namespace fs = std::filesystem;

TemporaryFolder::TemporaryFolder() {
  std::error_code no_such_folder;
  const fs::path parent = fs::temp_directory_path(no_such_folder);
  std::string name = (no_such_folder ? "/tmp" : parent) / "stiffsweep-XXXXXX";
  if (mkdtemp(name.data()) == nullptr) {
    throw Error(fmt::format("cannot make the temporary folder {}: {}", name, std::strerror(errno)));
  }
  path_ = fs::absolute(name);
}

TemporaryFolder::~TemporaryFolder() {
  std::error_code ignored;
  fs::remove_all(path_, ignored);
}

fs::path TemporaryFolder::write(std::string_view name, std::string_view bytes) const {
  fs::path path = path_ / name;
  std::error_code reported_below;
  fs::create_directories(path.parent_path(), reported_below);
  std::ofstream file(path, std::ios::binary);
  if (!(file << bytes).flush()) {
    throw Error(fmt::format("cannot write {}: {}", path.string(), std::strerror(errno)));
  }
  return path;
}

MemoryFile::MemoryFile() : descriptor_(memfd_create("stiffsweep", MFD_CLOEXEC)) {
  if (descriptor_ < 0)
    throw UnavailableError(fmt::format("cannot make a file in memory: {}", std::strerror(errno)));
}

MemoryFile::~MemoryFile() {
  if (descriptor_ >= 0) close(descriptor_);
}

void MemoryFile::write(std::string_view bytes) const {
  if (::write(descriptor_, bytes.data(), bytes.size()) != std::ssize(bytes))
    throw UnavailableError(fmt::format("cannot fill a file in memory: {}", std::strerror(errno)));
}

std::optional<std::string> read_bytes(const fs::path& path) {
  const std::ifstream file(path, std::ios::binary);
  if (!file) return std::nullopt;
  std::ostringstream bytes;
  bytes << file.rdbuf();
  return std::move(bytes).str();
}

}  // namespace stiffsweep::support
