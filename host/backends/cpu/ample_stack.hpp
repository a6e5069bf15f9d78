#pragma once

#include <cstddef>
#include <functional>

namespace stiffsweep::backends::cpu {

// A kernel's local arrays grow with the model, as its workspace does, and may outgrow any thread's
// stack. So a large kernel runs on a stack of its own, in the calling thread. It must not throw.
void run_on_ample_stack(std::size_t workspace_bytes, const std::function<void()>& kernel);

}  // namespace stiffsweep::backends::cpu
