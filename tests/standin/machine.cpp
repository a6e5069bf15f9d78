#include "tests/standin/machine.hpp"

#include <fmt/core.h>

#include <cstdlib>
#include <utility>

namespace stiffsweep::standin {
namespace {

Settings settings_from_environment() {
  Settings settings;
  const auto read = [](const char* variable, auto& setting) {
    if (const char* text = std::getenv(variable)) setting = std::atol(text);
  };
  read("STANDIN_DEVICES", settings.devices);
  read("STANDIN_DRIVER_VERSION", settings.driver_version);
  read("STANDIN_CAPABILITY", settings.capability);
  read("STANDIN_RESIDENT_BLOCKS", settings.resident_blocks);
  read("STANDIN_START_STATUS", settings.start_status);
  read("STANDIN_USABLE_BYTES", settings.usable_bytes);
  read("STANDIN_FAILING_LAUNCH", settings.failing_launch);
  read("STANDIN_CUBLAS_STARTS", settings.cublas_starts);
  if (const char* edit = std::getenv("STANDIN_EDIT")) settings.edit = edit;
  return settings;
}

void set_up(Machine& fresh, const Settings& settings) {
  fresh.settings = settings;
  fresh.is_started = false;
  fresh.devices.clear();
  for (int number = 0; number < settings.devices; ++number)
    fresh.devices.emplace_back().number = number;
}

void require(const char* kind, CUctx_st& context, const Ranges& ranges, const void* first,
             std::size_t bytes) {
  const std::lock_guard lock(context.mutex);
  if (!ranges.hold(first, bytes))
    throw Fault(fmt::format("{} bytes are not all in {} memory", bytes, kind));
}

}  // namespace

Machine& machine() {
  static Machine* const only = [] {
    auto* const fresh = new Machine;
    set_up(*fresh, settings_from_environment());
    return fresh;
  }();
  return *only;
}

void reset(const Settings& settings) { set_up(machine(), settings); }

const Activity& activity(int device) { return machine().devices.at(device).activity; }

std::vector<CUcontext>& context_stack() {
  thread_local std::vector<CUcontext> stack;
  return stack;
}

std::string& latest_cause() {
  thread_local std::string cause;
  return cause;
}

CUctx_st& current_context() {
  if (context_stack().empty()) throw Refusal{CUDA_ERROR_INVALID_CONTEXT, "no context is current"};
  CUctx_st& context = *context_stack().back();
  if (context.fault != CUDA_SUCCESS) throw Refusal{context.fault, "unspecified launch failure"};
  return context;
}

void enqueue(CUstream stream, std::function<void()> work) {
  if (stream == nullptr || stream->context != &current_context())
    throw Refusal{CUDA_ERROR_INVALID_HANDLE, "the stream is not one of the current context"};
  stream->work.push_back(std::move(work));
}

void drain(CUstream stream) {
  try {
    for (const auto& work : std::exchange(stream->work, {})) work();
  } catch (const Fault& fault) {
    stream->context->fault = CUDA_ERROR_LAUNCH_FAILED;
    throw Refusal{CUDA_ERROR_LAUNCH_FAILED,
                  std::string("unspecified launch failure: ") + fault.what()};
  }
}

void require_on_device(CUctx_st& context, const void* first, std::size_t bytes) {
  require("device", context, context.memory, first, bytes);
}

void require_pinned(CUctx_st& context, const void* first, std::size_t bytes) {
  require("pinned", context, context.pinned, first, bytes);
}

}  // namespace stiffsweep::standin
