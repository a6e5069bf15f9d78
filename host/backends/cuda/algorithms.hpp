#pragma once

#include "host/backends/cuda/device_columns.hpp"

namespace stiffsweep::backends::cuda {

// Device-wide work on one stream; thrust_algorithms.hpp says what each does. Those with a result
// wait for the stream.
class Algorithms {
 public:
  virtual ~Algorithms() = default;
  // The indices may come in any order.
  virtual int compact(const int* flags, int count, int* indices) = 0;
  virtual void tally(const DeviceOutcomes& outcomes) = 0;
  virtual void order_by_trajectory(const double* from, long long count, long long width,
                                   double* to) = 0;

  // Whether the last two are there, and a tally has more than the statuses.
  virtual bool can_reduce() const { return true; }
  virtual void sum_columns(const DeviceColumns& columns) = 0;
  virtual int fill_buckets(const DeviceColumns& columns, long long column, int& shift) = 0;
};

// What libstiffsweep_thrust.so exports as "stiffsweep_thrust_1". Thrust needs the CUDA runtime, and
// so a driver of that runtime's major version or later. Only this module is bound to that.
struct ThrustModule {
  int runtime_version;  // such as 13000
  // They throw std::bad_alloc if memory runs out, and std::runtime_error for any other failure.
  Algorithms* (*make)(void* stream);
};

}  // namespace stiffsweep::backends::cuda
