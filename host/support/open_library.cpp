#include "host/support/open_library.hpp"

#include <dlfcn.h>

#include <filesystem>

namespace stiffsweep::support {
namespace {

namespace fs = std::filesystem;

fs::path find_own_folder() {
  Dl_info info{};
  if (dladdr(reinterpret_cast<void*>(&find_own_folder), &info) == 0) return {};
  std::error_code ignored;
  return fs::canonical(info.dli_fname, ignored).parent_path();
}

// Found at the start, because the loader's name for us may be relative to the working folder.
const fs::path folder_at_start = find_own_folder();

}  // namespace

const fs::path& own_folder() { return folder_at_start; }

void* open_library(const std::string& file, int flags, const std::string& folder_of_build) {
  for (const fs::path& folder : {own_folder(), fs::path(folder_of_build)}) {
    const fs::path path = folder / file;
    std::error_code ignored;
    if (!folder.empty() && fs::exists(path, ignored)) return dlopen(path.c_str(), flags);
  }
  return dlopen(file.c_str(), flags);
}

}  // namespace stiffsweep::support
