#pragma once

#include <map>

#include "host/backends/cuda/toolkit/driver.hpp"

namespace stiffsweep::backends::cuda {

// Device or pinned memory. It keeps some of what comes back, because the driver takes up to
// milliseconds to allocate, and waits for the whole device to free.
class MemoryPool : public std::enable_shared_from_this<MemoryPool> {
 public:
  enum Kind { kDevice, kPinned };

  MemoryPool(std::shared_ptr<Context> context, Kind kind)
      : context_(std::move(context)), kind_(kind) {}
  MemoryPool(const MemoryPool&) = delete;
  MemoryPool& operator=(const MemoryPool&) = delete;
  ~MemoryPool() { free_spares(); }

  // Throws OutOfMemory. No stream may still have work on the memory when it is released.
  Memory allocate(std::size_t bytes);
  std::size_t spare_bytes();

 private:
  char* allocate_anew(std::size_t bytes);
  void take_back(char* block, std::size_t bytes);
  void free(char* block) noexcept;
  void free_spares(std::size_t least_bytes = 0) noexcept;

  std::shared_ptr<Context> context_;
  Kind kind_;
  std::mutex mutex_;
  std::multimap<std::size_t, char*> spares_;  // by size
  std::size_t spare_bytes_ = 0;
};

}  // namespace stiffsweep::backends::cuda
