#pragma once

#include <filesystem>
#include <string>

namespace stiffsweep::support {

// That of stiffsweep's own library.
const std::filesystem::path& own_folder();

// dlopen, for the libraries that are loaded on first need. It looks beside stiffsweep's own
// library, where a wheel keeps its copies, then in the folder where the build found the file, and
// then wherever the system's loader does. If it returns null, dlerror() says why.
void* open_library(const std::string& file, int flags, const std::string& folder_of_build = "");

}  // namespace stiffsweep::support
