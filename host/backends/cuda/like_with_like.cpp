#include "host/backends/cuda/like_with_like.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <vector>

#include "kernels/entry/launch.hpp"

namespace stiffsweep::backends::cuda {
namespace {

// With more inputs than this, too few bits are left for each to bring like ones together.
constexpr std::size_t kMostInputs = 4;
constexpr std::size_t kProbes = 64;

// One input, on a scale from 0 to 1 that is about logarithmic if it is positive throughout.
class InputScale {
 public:
  explicit InputScale(std::span<const double> values) : values_(values) {
    std::vector<double> seen;
    const std::size_t stride = values.size() / kProbes | 1;
    for (std::size_t i = 0; i < values.size(); i += stride) {
      if (std::isfinite(values[i])) seen.push_back(values[i]);
    }
    if (seen.empty()) return;
    const auto [low, high] = std::ranges::minmax(seen);
    is_positive_ = low > 0;
    start_ = spread(low);
    if (high > low) factor_ = 1 / (spread(high) - start_);
  }

  bool varies() const { return factor_ > 0; }

  double operator[](std::size_t i) const {
    const double place = (spread(values_[i]) - start_) * factor_;
    return place > 0 ? std::min(place, 1.0) : 0;
  }

  // Whether it changes much more within a warp than a smooth axis would.
  bool is_scattered() const {
    constexpr double kSmoothChange = 1.0 / (2 * kernels::kWarpSize);
    const std::size_t pairs = std::min(values_.size() - 1, kProbes);
    double change = 0;
    for (std::size_t i = 0; i < pairs; ++i) change += std::abs((*this)[i + 1] - (*this)[i]);
    return change > kSmoothChange * static_cast<double>(pairs);
  }

 private:
  double spread(double value) const {
    return is_positive_ ? static_cast<double>(std::bit_cast<std::int64_t>(value)) : value;
  }

  std::span<const double> values_;
  bool is_positive_ = false;
  double start_ = 0;
  double factor_ = 0;
};

}  // namespace

// A counting sort into the cells of a grid, which are numbered along a Z-order curve.
bool order_like_with_like(std::span<const double> inputs, std::span<int> order) {
  constexpr std::size_t kPerCell = 4;
  constexpr int kMostBits = 12;
  const std::size_t count = order.size();
  if (count <= kernels::kWarpSize) return false;
  std::vector<InputScale> scales;
  for (std::size_t first = 0; first < inputs.size() && scales.size() < kMostInputs;
       first += count) {
    if (const InputScale scale(inputs.subspan(first, count)); scale.varies())
      scales.push_back(scale);
  }
  if (std::ranges::none_of(scales, &InputScale::is_scattered)) return false;

  const auto axes = static_cast<int>(scales.size());
  const int bits = std::min(static_cast<int>(std::bit_width(count / kPerCell)), kMostBits) / axes;
  std::vector<std::uint16_t> interleaved(std::size_t{1} << bits);
  for (std::size_t level = 1; level < interleaved.size(); ++level)
    interleaved[level] = interleaved[level / 2] << axes | level % 2;

  std::vector<std::uint16_t> cells(count);
  const double levels = std::nextafter(static_cast<double>(interleaved.size()), 0);
  for (const InputScale& scale : scales) {
    for (std::size_t i = 0; i < count; ++i)
      cells[i] = cells[i] << 1 | interleaved[static_cast<int>(scale[i] * levels)];
  }
  std::vector<int> starts((std::size_t{1} << bits * axes) + 1);
  for (const std::uint16_t cell : cells) ++starts[cell + 1];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  for (std::size_t i = 0; i < count; ++i) order[starts[cells[i]]++] = static_cast<int>(i);
  return true;
}

}  // namespace stiffsweep::backends::cuda
