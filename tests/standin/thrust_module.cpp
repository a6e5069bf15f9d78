// The product's Thrust algorithms on Thrust's CPP system, in the place of libstiffsweep_thrust.so.
#include <thrust/system/cpp/execution_policy.h>

#include "host/backends/cuda/algorithms.hpp"
#include "host/backends/cuda/thrust_algorithms.hpp"
#include "tests/standin/machine.hpp"

namespace stiffsweep::standin {
namespace {

using namespace backends::cuda;

class OnHost final : public Algorithms {
 public:
  explicit OnHost(CUstream stream) : stream_(stream) {}

  int compact(const int* flags, int count, int* indices) override {
    int found = 0;
    wait_for([&] {
      require(flags, count);
      require(indices, count);
      found = algorithms::compact(thrust::cpp::par, flags, count, indices);
    });
    return found;
  }

  void tally(const DeviceOutcomes& outcomes) override {
    queue([=, this] {
      require(outcomes.status, outcomes.count);
      require(outcomes.tallies, outcomes.count * kernels::kTallyCount);
      require(outcomes.parts, outcomes.stripes);
      algorithms::tally(thrust::cpp::par, outcomes);
    });
  }

  void order_by_trajectory(const double* from, long long count, long long width,
                           double* to) override {
    queue([=, this] {
      require(from, count * width);
      require(to, count * width);
      algorithms::order_by_trajectory(thrust::cpp::par, from, count, width, to);
    });
  }

  void sum_columns(const DeviceColumns& columns) override {
    queue([=, this] {
      require(columns.values, columns.count * columns.width);
      require(columns.status, columns.count);
      require(columns.stripe_moments, columns.width * columns.stripes);
      require(columns.moments, columns.width);
      algorithms::sum_columns(thrust::cpp::par, columns);
    });
  }

  int fill_buckets(const DeviceColumns& columns, long long column, int& shift) override {
    int buckets = 0;
    wait_for([&] {
      require(columns.keys, columns.count + 1);
      require(columns.flags, columns.count + 1);
      require(columns.starts, columns.count + 1);
      require(columns.buckets, columns.most_buckets);
      buckets = algorithms::fill_buckets(thrust::cpp::par, columns, column, shift);
    });
    return buckets;
  }

 private:
  template <class T>
  void require(const T* array, std::size_t count) const {
    require_on_device(*stream_->context, array, count * sizeof(T));
  }

  static void check(CUresult status) {
    if (status != CUDA_SUCCESS) throw std::runtime_error(latest_cause());
  }

  void queue(const std::function<void()>& work) const {
    check(status_of([&] { enqueue(stream_, work); }));
  }

  // Thrust spins, which matters if it has to wait for more than its own work.
  void wait_for(const std::function<void()>& work) const {
    if (!stream_->work.empty()) ++stream_->context->activity.spinning_waits;
    queue(work);
    check(status_of([&] { drain(stream_); }));
  }

  CUstream stream_;
};

Algorithms* make(void* stream) { return new OnHost(static_cast<CUstream>(stream)); }

}  // namespace

extern "C" const ThrustModule stiffsweep_thrust_1{CUDA_VERSION, make};

}  // namespace stiffsweep::standin
