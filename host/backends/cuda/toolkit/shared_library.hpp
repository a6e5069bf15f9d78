#pragma once

#include <dlfcn.h>

#include <string>

#include "stiffsweep/error.hpp"

namespace stiffsweep::backends::cuda {

// One of NVIDIA's libraries, opened on first need and never closed.
class SharedLibrary {
 public:
  explicit SharedLibrary(const std::string& file)
      : file_(file), handle_(dlopen(file.c_str(), RTLD_NOW | RTLD_LOCAL)) {
    if (handle_ == nullptr) throw UnavailableError(dlerror());
  }

  const std::string& file() const { return file_; }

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

// The function of that name in a library, with the type that its header declares. Headers turn a
// name such as cuMemAlloc into cuMemAlloc_v2, so it is expanded first.
#define SS_QUOTED(name) #name
#define SS_FUNCTION_IN(library, name) (library).find<decltype(name)>(SS_QUOTED(name))

}  // namespace stiffsweep::backends::cuda
