#include "host/backends/cuda/reducer.hpp"

#include <algorithm>

namespace stiffsweep::backends::cuda {
namespace {

// Enough threads to fill a device, but few enough sums a column for one thread to merge.
constexpr std::size_t kSummingThreads = 65536;
constexpr std::size_t kMostStripes = 1024;

}  // namespace

DeviceColumns Reducer::lay_out(Arena& arena, std::size_t count) const {
  const std::size_t width = shifts_.size();
  const std::size_t stripes =
      std::clamp<std::size_t>(kSummingThreads / width, 1, std::min(count, kMostStripes));
  const std::size_t keys = buckets_ > 0 ? count + 1 : 0;
  return {.values = nullptr,
          .status = nullptr,
          .count = static_cast<long long>(count),
          .width = static_cast<long long>(width),
          .stripes = static_cast<long long>(stripes),
          .most_buckets = buckets_,
          .stripe_moments = arena.take<Moments>(width * stripes),
          .moments = arena.take<Moments>(width),
          .keys = arena.take<Key>(keys),
          .flags = arena.take<int>(keys),
          .starts = arena.take<int>(keys),
          .buckets = arena.take<Bucket>(buckets_)};
}

Reduction Reducer::reduce(Device& device, Stream& stream, const DeviceColumns& columns) {
  Reduction reduction(shifts_.size());
  const std::size_t moment_bytes = reduction.size() * sizeof(Moments);
  if (!pinned_) pinned_ = device.allocate_pinned(moment_bytes + buckets_ * sizeof(Bucket));
  auto* const moments = reinterpret_cast<Moments*>(pinned_.get());
  auto* const buckets = reinterpret_cast<Bucket*>(pinned_.get() + moment_bytes);

  stream.algorithms().sum_columns(columns);
  stream.download(moments, columns.moments, moment_bytes);
  stream.wait();
  for (std::size_t i = 0; i < reduction.size(); ++i) {
    reduction[i].moments = moments[i];
    if (buckets_ == 0) continue;
    const int used =
        stream.algorithms().fill_buckets(columns, static_cast<long long>(i), shifts_[i]);
    stream.download(buckets, columns.buckets, used * sizeof(Bucket));
    stream.wait();
    reduction[i].shift = shifts_[i];
    reduction[i].buckets.assign(buckets, buckets + used);
  }
  return reduction;
}

}  // namespace stiffsweep::backends::cuda
