#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "host/sweep/description.hpp"
#include "host/sweep/stretch.hpp"

namespace stiffsweep::sweep {

// Cuts a sweep into the units that are stored, resumed and shared out. A block is both a stretch of
// trajectories and a box in the grid of the axes: one point of each outer axis, a part of the split
// axis, and the whole of the inner ones. The cut depends on nothing but the arguments.
class Blocks {
 public:
  Blocks(const Description& description, std::size_t bytes_per_trajectory);

  // The sizes of the axes, or {1} if there are none.
  const std::vector<std::uint64_t>& shape() const { return shape_; }
  // The last block along the split axis may not fill its box.
  const std::vector<std::uint64_t>& box() const { return box_; }
  std::size_t split_axis() const { return split_axis_; }
  // Trajectories for each point of the split axis.
  std::uint64_t inner_size() const { return inner_size_; }
  std::uint64_t box_size() const { return box_[split_axis_] * inner_size_; }
  std::uint64_t per_split_axis() const { return per_split_axis_; }
  std::uint64_t count() const { return count_; }

  Stretch stretch(std::uint64_t block) const;
  std::uint64_t containing(std::uint64_t trajectory) const;
  // Its place among the boxes, along each axis.
  std::vector<std::uint64_t> position(std::uint64_t block) const;

 private:
  std::vector<std::uint64_t> shape_;
  std::vector<std::uint64_t> box_;
  std::size_t split_axis_ = 0;
  std::uint64_t inner_size_ = 1;
  std::uint64_t per_split_axis_ = 1;
  std::uint64_t count_ = 1;
};

}  // namespace stiffsweep::sweep
