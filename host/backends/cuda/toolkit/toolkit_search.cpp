#include "host/backends/cuda/toolkit/toolkit_search.hpp"

#include <fmt/core.h>

#include <cstdlib>
#include <filesystem>
#include <vector>

#include "host/backends/cuda/driver_version.hpp"
#include "host/support/open_library.hpp"
#include "host/support/text.hpp"

namespace stiffsweep::backends::cuda {
namespace {

namespace fs = std::filesystem;

constexpr const char* kUserFolder = ".local/share/stiffsweep";

// Where pip has put stiffsweep, if it has.
std::optional<fs::path> site_packages() {
  const fs::path package = support::own_folder().parent_path();
  std::error_code ignored;
  return fs::exists(package / "_core.pyi", ignored) ? std::optional(package.parent_path())
                                                    : std::nullopt;
}

// Each is a toolkit, a folder of libraries, or one that pip has installed into.
std::vector<fs::path> usual_roots(int major) {
  std::vector<fs::path> roots;
  if (const auto packages = site_packages()) roots.push_back(*packages);
  if (const char* home = std::getenv("HOME")) roots.push_back(fs::path(home) / kUserFolder);
  for (const char* variable : {"CUDA_HOME", "CUDA_PATH", "CONDA_PREFIX"}) {
    if (const char* root = std::getenv(variable)) roots.emplace_back(root);
  }
  roots.insert(roots.end(), {STIFFSWEEP_CUDA_LIBRARY_DIR, "/usr/local/cuda",
                             fmt::format("/usr/local/cuda-{}", major)});
  return roots;
}

const char* chosen_path() {
  const char* const path = std::getenv("STIFFSWEEP_CUDA_PATH");
  return path != nullptr && *path != '\0' ? path : nullptr;
}

std::optional<SharedLibrary> try_to_open(const std::string& file) {
  try {
    return SharedLibrary(file);
  } catch (const UnavailableError&) {
    return std::nullopt;
  }
}

}  // namespace

std::optional<SharedLibrary> find_toolkit_library(std::string_view name, int major) {
  const std::string file = fmt::format("lib{}.so.{}", name, major);
  const char* const chosen = chosen_path();
  std::vector<fs::path> roots = usual_roots(major);
  if (chosen != nullptr) {
    const std::vector<std::string> parts = support::split(chosen, ':');
    roots.assign(parts.begin(), parts.end());
  }
  const std::string from_pypi =
      major > 12 ? fmt::format("nvidia/cu{}/lib", major)
                 : (name == "nvrtc" ? "nvidia/cuda_nvrtc/lib" : "nvidia/cublas/lib");
  for (const fs::path& root : roots) {
    for (const std::string_view folder : {std::string_view(from_pypi), {"lib64"}, {"lib"}, {"."}}) {
      if (root.empty()) continue;
      // Or the loader's path might give it the helper of another version.
      if (name == "cublas") try_to_open(root / folder / fmt::format("libcublasLt.so.{}", major));
      if (auto library = try_to_open(root / folder / file)) return library;
    }
  }
  return chosen != nullptr ? std::nullopt : try_to_open(file);
}

int newest_toolkit_for(int capability, std::optional<int> driver) {
  constexpr int kOldestOfCuda13 = 75;
  return capability < kOldestOfCuda13 || (driver && major_of(*driver) < 13) ? 12 : 13;
}

std::string how_to_install(int major, std::optional<int> nvrtc) {
  const std::string anywhere = fmt::format(
      "`pip install --upgrade --target ~/{0} 'nvidia-cuda-nvrtc{1}=={2}.*' "
      "'nvidia-cublas{1}=={3}.*'`",
      kUserFolder, major == 12 ? "-cu12" : "", nvrtc ? version_text(*nvrtc) : std::to_string(major),
      major);
  const char* const first = chosen_path() != nullptr
                                ? "unset STIFFSWEEP_CUDA_PATH, which hides all other folders, and "
                                : "";
  if (!site_packages()) return fmt::format("{}install it with {}", first, anywhere);
  // pip does nothing if another of Python's folders has the packages.
  return fmt::format("{}install it with `pip install {}`, or if that changes nothing, {}", first,
                     nvrtc ? fmt::format("'nvidia-cuda-nvrtc{}=={}.*'", major == 12 ? "-cu12" : "",
                                         version_text(*nvrtc))
                           : fmt::format("'stiffsweep[cuda{}]'", major),
                     anywhere);
}

}  // namespace stiffsweep::backends::cuda
