#pragma once

#include <cstddef>

namespace stiffsweep::backends::cuda {

// Cuts arrays out of one block of memory. Without a block it only adds up their size.
class Arena {
 public:
  explicit Arena(char* block = nullptr) : block_(block) {}

  template <class T>
  T* take(std::size_t count, std::size_t alignment = 256) {
    char* const start = block_ == nullptr ? nullptr : block_ + used_;
    used_ += (count * sizeof(T) + alignment - 1) / alignment * alignment;
    return reinterpret_cast<T*>(start);
  }

  std::size_t used() const { return used_; }

 private:
  char* block_;
  std::size_t used_ = 0;
};

}  // namespace stiffsweep::backends::cuda
