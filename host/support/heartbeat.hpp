#pragma once

#include <chrono>
#include <functional>
#include <future>

namespace stiffsweep::support {

// For as long as it lives, another thread calls `beat` each second, with their number so far.
class Heartbeat {
 public:
  explicit Heartbeat(const std::function<void(int seconds)>& beat) {
    if (!beat) return;
    thread_ = std::async(std::launch::async, [beat, end = alive_.get_future()] {
      for (int seconds = 1; end.wait_for(std::chrono::seconds(1)) == std::future_status::timeout;
           ++seconds)
        beat(seconds);
    });
  }

 private:
  std::future<void> thread_;
  std::promise<void> alive_;  // destroyed first, which ends the thread's wait
};

}  // namespace stiffsweep::support
