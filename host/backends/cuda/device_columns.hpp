#pragma once

#include "host/backends/reduction.hpp"
#include "host/backends/tally.hpp"

namespace stiffsweep::backends::cuda {

// The outcomes of a piece on a device, as in kernels::Job, and the memory there for their tally.
struct DeviceOutcomes {
  const int* status;
  const double* tallies;
  long long count;
  long long stripes;
  Tally* parts;  // [stripe]
};

// The values of a piece on a device, and the memory there for reducing them.
struct DeviceColumns {
  const double* values;  // [column][trajectory]
  const int* status;     // [trajectory]
  long long count;
  long long width;
  long long stripes;  // threads that share a column
  int most_buckets;

  Moments* stripe_moments;  // [column][stripe]
  Moments* moments;         // [column]
  // These serve one column after another. The first three have count + 1 entries.
  Key* keys;
  int* flags;
  int* starts;
  Bucket* buckets;
};

}  // namespace stiffsweep::backends::cuda
