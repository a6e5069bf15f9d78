#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <stdexcept>

namespace stiffsweep::standin {

// What would be a fault on a device, or what the stand-in cannot run.
class Fault : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

// Ranges of the host's memory that play a part, such as that of one device's memory.
class Ranges {
 public:
  void add(const void* start, std::size_t bytes) { ends_[address(start)] = address(start) + bytes; }
  // Returns its size, or 0 if no range starts there.
  std::size_t remove(const void* start) {
    const auto range = ends_.extract(address(start));
    return range ? range.mapped() - range.key() : 0;
  }

  struct Range {
    std::uint64_t start = 0;
    std::uint64_t end = 0;

    bool holds(std::uint64_t first, std::size_t bytes) const {
      return first >= start && first < end && bytes <= end - first;
    }
  };

  // The only one that can hold this address.
  Range near(std::uint64_t first) const {
    auto range = ends_.upper_bound(first);
    if (range == ends_.begin()) return {};
    --range;
    return {range->first, range->second};
  }
  bool hold(const void* first, std::size_t bytes) const {
    return bytes == 0 || near(address(first)).holds(address(first), bytes);
  }

  static std::uint64_t address(const void* pointer) {
    return reinterpret_cast<std::uint64_t>(pointer);
  }

 private:
  std::map<std::uint64_t, std::uint64_t> ends_;  // by their starts
};

}  // namespace stiffsweep::standin
