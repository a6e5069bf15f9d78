#pragma once

#include <thrust/copy.h>
#include <thrust/gather.h>
#include <thrust/iterator/counting_iterator.h>
#include <thrust/iterator/transform_iterator.h>
#include <thrust/sort.h>
#include <thrust/tabulate.h>

#include "host/backends/cuda/device_columns.hpp"

// The device-wide work, for any of Thrust's execution policies.
namespace stiffsweep::backends::cuda::algorithms {

struct IsSet {
  SS_ANYWHERE bool operator()(int flag) const { return flag != 0; }
};

// Lists, in order, the indices whose flag is set, and returns how many there are.
template <class Policy>
int compact(Policy&& policy, const int* flags, int count, int* indices) {
  const thrust::counting_iterator<int> first(0);
  return static_cast<int>(thrust::copy_if(policy, first, first + count, flags, indices, IsSet{}) -
                          indices);
}

struct TallyStripe {
  DeviceOutcomes in;

  SS_ANYWHERE Tally operator()(long long stripe) const {
    Tally sum{};
    for (long long i = stripe; i < in.count; i += in.stripes) sum.merge(of(i));
    return sum;
  }

  SS_ANYWHERE Tally of(long long i) const {
    constexpr long long kMostSteps = 1LL << 62;
    Tally one{};
    for (int k = 0; k < kernels::kStatusCount; ++k) one.by_status[k] = k == in.status[i] ? 1 : 0;
    // The counts of a trajectory that has not ended hold anything.
    if (in.status[i] < 0) return one;
    one.accepted_steps = count(kernels::kAcceptedSteps, i);
    one.rejected_steps = count(kernels::kRejectedSteps, i);
    one.evaluations = count(kernels::kEvaluations, i);
    one.switched = count(kernels::kSwitched, i) != 0 ? 1 : 0;
    one.fewest_steps = {kMostSteps - one.accepted_steps, i};
    one.most_attempts = {1 + one.accepted_steps + one.rejected_steps, i};
    return one;
  }

  SS_ANYWHERE long long count(kernels::Tally row, long long i) const {
    return static_cast<long long>(in.tallies[row * in.count + i]);
  }
};

// Fills in `parts`. A value that is no status is not counted. Thrust's reduce would take longer to
// compile than all else here.
template <class Policy>
void tally(Policy&& policy, const DeviceOutcomes& in) {
  thrust::tabulate(policy, in.parts, in.parts + in.stripes, TallyStripe{in});
}

struct Transposed {
  long long count;
  long long width;

  SS_ANYWHERE long long operator()(long long i) const { return i % width * count + i / width; }
};

// From [value][trajectory], which threads write side by side, to [trajectory][value].
template <class Policy>
void order_by_trajectory(Policy&& policy, const double* from, long long count, long long width,
                         double* to) {
  const auto sources = thrust::make_transform_iterator(thrust::counting_iterator<long long>(0),
                                                       Transposed{count, width});
  thrust::gather(policy, sources, sources + count * width, from, to);
}

// The keys of one column, followed by one that is left out.
struct KeyOf {
  DeviceColumns in;
  long long column;

  SS_ANYWHERE Key operator()(long long i) const {
    const bool counts = i < in.count && in.status[i] < kernels::kMaxSteps;
    return counts ? key_of(in.values[column * in.count + i]) : kNotFinite;
  }
};

// Neighbouring threads read neighbouring trajectories.
struct SumStripe {
  DeviceColumns in;

  SS_ANYWHERE Moments operator()(long long thread) const {
    const KeyOf key{in, thread / in.stripes};
    Moments moments{};
    MomentAdder adder(moments);
    for (long long i = thread % in.stripes; i < in.count; i += in.stripes) {
      if (const Key each = key(i); each != kNotFinite) adder.add(each);
    }
    adder.finish();
    return moments;
  }
};

struct MergeStripes {
  DeviceColumns in;

  SS_ANYWHERE Moments operator()(long long column) const {
    Moments moments{};
    for (long long i = 0; i < in.stripes; ++i)
      moments.merge(in.stripe_moments[column * in.stripes + i]);
    return moments;
  }
};

// Fills in `moments`, without the trajectories that failed.
template <class Policy>
void sum_columns(Policy&& policy, const DeviceColumns& in) {
  thrust::tabulate(policy, in.stripe_moments, in.stripe_moments + in.width * in.stripes,
                   SumStripe{in});
  thrust::tabulate(policy, in.moments, in.moments + in.width, MergeStripes{in});
}

// In sorted keys. Those that are left out come last, and make one run more.
struct StartsRun {
  const Key* keys;
  int shift;

  SS_ANYWHERE int operator()(long long i) const {
    if (i == 0) return 1;
    const Key difference = keys[i] ^ keys[i - 1];
    return (keys[i] == kNotFinite ? difference : difference >> shift) != 0 ? 1 : 0;
  }
};

struct BucketOfRun {
  DeviceColumns in;
  int shift;

  SS_ANYWHERE Bucket operator()(long long run) const {
    return {in.keys[in.starts[run]] >> shift,
            static_cast<std::uint64_t>(in.starts[run + 1] - in.starts[run])};
  }
};

// Raises `shift` until the column fits `most_buckets`, fills in `buckets`, and returns their
// number.
template <class Policy>
int fill_buckets(Policy&& policy, const DeviceColumns& in, long long column, int& shift) {
  const int keys = static_cast<int>(in.count) + 1;
  thrust::tabulate(policy, in.keys, in.keys + keys, KeyOf{in, column});
  thrust::sort(policy, in.keys, in.keys + keys);
  for (;; ++shift) {
    thrust::tabulate(policy, in.flags, in.flags + keys, StartsRun{in.keys, shift});
    const int buckets = compact(policy, in.flags, keys, in.starts) - 1;
    if (buckets > in.most_buckets) continue;
    thrust::tabulate(policy, in.buckets, in.buckets + buckets, BucketOfRun{in, shift});
    return buckets;
  }
}

}  // namespace stiffsweep::backends::cuda::algorithms
