#include "host/backends/cuda/toolkit/memory_pool.hpp"

#include <algorithm>
#include <tuple>

namespace stiffsweep::backends::cuda {

Memory MemoryPool::allocate(std::size_t bytes) {
  bytes = std::max<std::size_t>(bytes, 1);
  const std::lock_guard lock(mutex_);
  char* block = nullptr;
  if (const auto spare = spares_.lower_bound(bytes);
      spare != spares_.end() && spare->first <= 2 * bytes) {
    std::tie(bytes, block) = *spare;
    spare_bytes_ -= bytes;
    spares_.erase(spare);
  } else {
    // A large block that is outgrown must not count against the share that a run may use.
    constexpr std::size_t kLargeBytes = 4096;
    if (bytes >= kLargeBytes) free_spares(kLargeBytes);
    try {
      block = allocate_anew(bytes);
    } catch (const OutOfMemory&) {
      if (spares_.empty()) throw;
      free_spares();
      block = allocate_anew(bytes);
    }
  }
  return {block, [self = shared_from_this(), bytes](char* used) { self->take_back(used, bytes); }};
}

std::size_t MemoryPool::spare_bytes() {
  const std::lock_guard lock(mutex_);
  return spare_bytes_;
}

char* MemoryPool::allocate_anew(std::size_t bytes) {
  if (kind_ == kPinned) {
    void* address = nullptr;
    SS_CALL(*context_, "allocating pinned memory", cuMemHostAlloc, &address, bytes, 0);
    return static_cast<char*>(address);
  }
  CUdeviceptr address = 0;
  SS_CALL(*context_, "allocating device memory", cuMemAlloc, &address, bytes);
  return reinterpret_cast<char*>(address);  // NOLINT(performance-no-int-to-ptr)
}

void MemoryPool::take_back(char* block, std::size_t bytes) {
  // A solve that needs more takes long enough to pay for its allocations.
  constexpr std::size_t kMostSpareBytes = std::size_t{64} << 20;
  constexpr std::size_t kMostSpares = 64;
  if (bytes > kMostSpareBytes) return free(block);
  const std::lock_guard lock(mutex_);
  if (spare_bytes_ + bytes > kMostSpareBytes || spares_.size() == kMostSpares) free_spares();
  spares_.emplace(bytes, block);
  spare_bytes_ += bytes;
}

void MemoryPool::free(char* block) noexcept {
  const Driver& driver = context_->driver;
  context_->enter_quietly([&] {
    kind_ == kPinned ? SS_DRIVER(driver, cuMemFreeHost)(block)
                     : SS_DRIVER(driver, cuMemFree)(on_device(block));
  });
}

void MemoryPool::free_spares(std::size_t least_bytes) noexcept {
  for (auto spare = spares_.lower_bound(least_bytes); spare != spares_.end();
       spare = spares_.erase(spare)) {
    free(spare->second);
    spare_bytes_ -= spare->first;
  }
}

}  // namespace stiffsweep::backends::cuda
