#include "host/backends/pivoting_fallback.hpp"

#include <mutex>

#include "host/backends/job_arrays.hpp"
#include "host/backends/solve_again.hpp"

namespace stiffsweep::backends {
namespace {

class PivotingFallback final : public Engine {
 public:
  explicit PivotingFallback(EngineFactory make) : make_(std::move(make)), planned_(make_(false)) {}

  EngineInfo info() const override { return planned_->info(); }

  void solve(Chunk& chunk, const std::atomic<bool>& cancel) override {
    planned_->solve(chunk, cancel);
    const std::vector<std::size_t> again = with_status(chunk, kNeedsPivoting);
    if (!again.empty()) solve_again(pivoted(), again, chunk, cancel);
  }

 private:
  Engine& pivoted() {
    const std::lock_guard lock(mutex_);
    if (!pivoted_) pivoted_ = make_(true);
    return *pivoted_;
  }

  EngineFactory make_;
  std::unique_ptr<Engine> planned_;
  std::unique_ptr<Engine> pivoted_;
  std::mutex mutex_;
};

}  // namespace

std::unique_ptr<Engine> with_pivoting_fallback(EngineFactory make) {
  return std::make_unique<PivotingFallback>(std::move(make));
}

}  // namespace stiffsweep::backends
