#include "host/sweep/blocks.hpp"

#include <algorithm>
#include <cmath>

#include "stiffsweep/error.hpp"

namespace stiffsweep::sweep {
namespace {

// Small blocks spread evenly over many ranks, and large ones keep the lanes busy and the journal
// short. So both the size and the number of blocks grow with the root of the sweep's size.
constexpr std::uint64_t kSizePerRoot = 16;
constexpr std::uint64_t kFewestBlocks = 64;
constexpr std::uint64_t kSmallestSize = 16;
constexpr std::uint64_t kMostBytes = std::uint64_t{16} << 20;

std::uint64_t wanted_size(std::uint64_t trajectories, std::size_t bytes_per_trajectory) {
  const auto root = static_cast<std::uint64_t>(std::sqrt(static_cast<double>(trajectories)));
  const std::uint64_t size =
      std::max(kSmallestSize, std::min(kSizePerRoot * root, trajectories / kFewestBlocks));
  return std::clamp<std::uint64_t>(kMostBytes / bytes_per_trajectory, 1, size);
}

}  // namespace

Blocks::Blocks(Shape shape, Shape box) : shape_(std::move(shape)), box_(std::move(box)) {
  bool is_valid = box_.size() == shape_.size();
  for (std::size_t axis = 0; is_valid && axis < shape_.size(); ++axis) {
    is_valid = box_[axis] >= 1 && box_[axis] <= shape_[axis];
    if (box_[axis] < shape_[axis]) split_axis_ = axis;
  }
  for (std::size_t axis = 0; is_valid && axis < shape_.size(); ++axis) {
    is_valid = axis >= split_axis_ || box_[axis] == 1;
    if (axis > split_axis_) inner_size_ *= shape_[axis];
    count_ *= (shape_[axis] - 1) / box_[axis] + 1;
  }
  if (!is_valid) throw InputError("its record of the chunks is damaged");
  per_split_axis_ = (shape_[split_axis_] - 1) / box_[split_axis_] + 1;
}

Blocks Blocks::of_at_most(const Shape& shape, std::uint64_t most) {
  Shape box(shape.size());
  for (std::size_t axis = shape.size(); axis-- > 0;) {
    // Parts of even length, so that little of the last box is padding.
    const std::uint64_t parts = (shape[axis] - 1) / std::max<std::uint64_t>(most, 1) + 1;
    box[axis] = (shape[axis] - 1) / parts + 1;
    most /= shape[axis];
  }
  return {shape, box};
}

Blocks Blocks::for_sharing(const Description& description, std::size_t bytes_per_trajectory) {
  Shape shape;
  for (const Axis& axis : description.axes) shape.push_back(axis.size);
  if (shape.empty()) shape = {1};
  return of_at_most(shape, wanted_size(description.size, bytes_per_trajectory));
}

Stretch Blocks::stretch(std::uint64_t block) const {
  const std::uint64_t slab = shape_[split_axis_] * inner_size_;
  const std::uint64_t slab_start = block / per_split_axis_ * slab;
  const std::uint64_t first = slab_start + block % per_split_axis_ * box_size();
  return {first, std::min(first + box_size(), slab_start + slab)};
}

std::uint64_t Blocks::containing(std::uint64_t point) const {
  const std::uint64_t slab = shape_[split_axis_] * inner_size_;
  return point / slab * per_split_axis_ + point % slab / box_size();
}

std::vector<std::uint64_t> Blocks::position(std::uint64_t block) const {
  std::vector<std::uint64_t> place(shape_.size());
  for (std::size_t axis = split_axis_ + 1; axis-- > 0;) {
    const std::uint64_t boxes = axis == split_axis_ ? per_split_axis_ : shape_[axis];
    place[axis] = block % boxes;
    block /= boxes;
  }
  return place;
}

}  // namespace stiffsweep::sweep
