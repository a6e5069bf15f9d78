#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "host/sweep/description.hpp"
#include "host/sweep/stretch.hpp"

namespace stiffsweep::sweep {

using Shape = std::vector<std::uint64_t>;

// Cuts a grid into blocks. Each is both a stretch of consecutive points and a box: one point of
// each outer axis, a part of the split axis, and the whole of the inner ones.
class Blocks {
 public:
  // Throws InputError if the box is not of that form.
  Blocks(Shape shape, Shape box);
  // Blocks of up to `most` points, and at least half as many if the grid has them.
  static Blocks of_at_most(const Shape& shape, std::uint64_t most);
  // The units that ranks and shards take in turn. They depend on nothing but the arguments.
  static Blocks for_sharing(const Description& description, std::size_t bytes_per_trajectory);

  const Shape& shape() const { return shape_; }
  // The last block along the split axis may not fill its box.
  const Shape& box() const { return box_; }
  std::size_t split_axis() const { return split_axis_; }
  std::uint64_t box_size() const { return box_[split_axis_] * inner_size_; }
  std::uint64_t count() const { return count_; }

  Stretch stretch(std::uint64_t block) const;
  std::uint64_t containing(std::uint64_t point) const;
  // Its place among the boxes, along each axis.
  Shape position(std::uint64_t block) const;

  // Calls visit(block, the part of `points` that lies in it).
  template <class Visit>
  void for_each_part(Stretch points, Visit visit) const {
    while (points.first < points.end) {
      const std::uint64_t block = containing(points.first);
      const Stretch part{points.first, std::min(points.end, stretch(block).end)};
      visit(block, part);
      points.first = part.end;
    }
  }

 private:
  Shape shape_;
  Shape box_;
  std::size_t split_axis_ = 0;
  std::uint64_t inner_size_ = 1;  // points for each one of the split axis
  std::uint64_t per_split_axis_ = 1;
  std::uint64_t count_ = 1;
};

}  // namespace stiffsweep::sweep
