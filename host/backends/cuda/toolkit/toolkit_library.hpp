#pragma once

#include <dlfcn.h>

#include <string>

#include "host/support/open_library.hpp"
#include "stiffsweep/error.hpp"

namespace stiffsweep::backends::cuda {

// One of the toolkit's shared libraries, opened on first need and never closed.
class ToolkitLibrary {
 public:
  explicit ToolkitLibrary(const std::string& file)
      : file_(file),
        handle_(support::open_library(file, RTLD_NOW | RTLD_LOCAL, STIFFSWEEP_CUDA_LIBRARY_DIR)) {
    if (handle_ == nullptr) {
      throw UnavailableError("the CUDA toolkit's " + file + " cannot be loaded: " + dlerror());
    }
  }

  template <class Function>
  Function* find(const char* name) const {
    void* address = dlsym(handle_, name);
    if (address == nullptr) throw UnavailableError(file_ + " has no function " + name);
    return reinterpret_cast<Function*>(address);
  }

 private:
  std::string file_;
  void* handle_;
};

// The function of that name in a library, with the type that its header declares.
#define SS_FUNCTION_IN(library, name) (library).find<decltype(name)>(#name)

}  // namespace stiffsweep::backends::cuda
