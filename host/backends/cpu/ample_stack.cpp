#include "host/backends/cpu/ample_stack.hpp"

#include <fmt/core.h>
#include <sys/mman.h>
#include <ucontext.h>

#include "stiffsweep/error.hpp"

namespace stiffsweep::backends::cpu {
namespace {

// makecontext() can pass no pointer.
thread_local const std::function<void()>* pending_kernel = nullptr;

void run_pending_kernel() { (*pending_kernel)(); }

}  // namespace

void run_on_ample_stack(std::size_t workspace_bytes, const std::function<void()>& kernel) {
  constexpr std::size_t kSmallWorkspace = std::size_t{64} << 10;
  constexpr std::size_t kGuardBytes = std::size_t{1} << 20;
  if (workspace_bytes <= kSmallWorkspace) return kernel();

  // Only the pages that it touches take memory.
  const std::size_t bytes = 8 * kGuardBytes + 4 * workspace_bytes;
  void* const stack = mmap(nullptr, bytes, PROT_READ | PROT_WRITE,
                           MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_STACK, -1, 0);
  if (stack == MAP_FAILED)
    throw Error(fmt::format("there is no room for a stack of {} MiB", bytes >> 20));
  mprotect(stack, kGuardBytes, PROT_NONE);
  ucontext_t caller{};
  ucontext_t callee{};
  getcontext(&callee);
  callee.uc_stack.ss_sp = stack;
  callee.uc_stack.ss_size = bytes;
  callee.uc_link = &caller;
  makecontext(&callee, run_pending_kernel, 0);
  pending_kernel = &kernel;
  swapcontext(&caller, &callee);
  pending_kernel = nullptr;
  munmap(stack, bytes);
}

}  // namespace stiffsweep::backends::cpu
