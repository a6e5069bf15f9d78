#pragma once

#include <atomic>
#include <optional>
#include <string>
#include <vector>

#include "host/backends/kernel_cache.hpp"
#include "host/codegen/assembly/instructions.hpp"
#include "host/support/scratch.hpp"

namespace stiffsweep::backends::cpu {

// The flags that make code for this processor, followed by those in STIFFSWEEP_CXXFLAGS.
std::vector<std::string> tuning_flags();

// Makes a shared library from source that may include the kernel headers, or finds it in the cache.
// The compiler is STIFFSWEEP_CXX, or CXX, or the first on PATH. Throws UnavailableError if there is
// none or it fails.
CachedCode compile_library(const std::string& source, const std::vector<std::string>& flags,
                           const std::atomic<bool>* cancel = nullptr);

// That of a kernel which is compiled with these flags, if we can write assembly for it.
std::optional<codegen::InstructionSet> instruction_set_of(std::vector<std::string> flags,
                                                          const std::atomic<bool>* cancel);

// A shared library loaded from memory, so that no change to a file can pull it from under a run.
class LoadedLibrary {
 public:
  explicit LoadedLibrary(const std::string& bytes);
  LoadedLibrary(const LoadedLibrary&) = delete;
  LoadedLibrary& operator=(const LoadedLibrary&) = delete;
  ~LoadedLibrary();

  // Throws Error if there is no such symbol.
  void* symbol(const char* name) const;

 private:
  support::MemoryFile file_;
  void* handle_ = nullptr;
};

}  // namespace stiffsweep::backends::cpu
