#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "host/sweep/blocks.hpp"
#include "host/sweep/problem.hpp"
#include "host/sweep/stretch.hpp"
#include "stiffsweep/report.hpp"

// Which arrays a sweep's store has, and how trajectories become their bytes.
namespace stiffsweep::output::zarr {

// The store's own records. It is an empty group, which readers pass over.
inline constexpr std::string_view kRecordsFolder = "_stiffsweep";

enum class Element { kFloat64, kFloat32, kInt64, kUint32, kUint8 };

std::size_t size_of(Element element);

enum class Content {
  // These have a chunk for each block.
  kOutput,
  kSummary,
  kStatus,
  kEndTime,
  kAcceptedSteps,
  kRejectedSteps,
  // An input of the split axis has a chunk for each of the first blocks.
  kSplitInput,
  // These are written when the store is finished.
  kOtherInput,
  kSaveTimes,
  kStatistic,
  kCount,
  kQuantileError,
};

struct Array {
  std::string name;
  std::string long_name;  // as the user knows it
  Content content;
  Element element;
  std::vector<std::string> dimensions{};
  std::vector<std::uint64_t> shape{};
  std::vector<std::uint64_t> chunk_shape{};
  // The output, summary or varied input. For aggregates, the summaries follow the outputs.
  std::size_t index = 0;
  // The statistic of a kStatistic, or the axis of an input.
  std::size_t detail = 0;

  std::uint64_t chunk_bytes() const;
  bool is_input() const {
    return content == Content::kSplitInput || content == Content::kOtherInput;
  }
};

class Arrays {
 public:
  // `folds_case` tells whether the file system takes "a" and "A" for one name.
  Arrays(const sweep::ResolvedSweep& resolved, bool has_trajectories, bool folds_case);

  const std::vector<Array>& all() const { return arrays_; }
  const sweep::Blocks& blocks() const { return blocks_; }
  bool has_trajectories() const { return has_trajectories_; }
  // On disk, for each trajectory.
  std::size_t bytes_per_trajectory() const;

  // The path in the store of the array's chunk for the block, or "" if it has none.
  std::string chunk_key(const Array& array, std::uint64_t block) const;
  // Copies the trajectories of `part`, which lie in both the result and the block, into the chunk.
  void encode(const Array& array, const Result& from, sweep::Stretch part, std::uint64_t block,
              std::string& chunk) const;
  // The reverse, for a result that is one block and already has its size.
  static void decode(const Array& array, std::string_view chunk, Result& to);

  // The chunks, in order, of an array that is written when the store is finished.
  static std::uint64_t closing_chunk_count(const Array& array);
  static std::string closing_chunk(const Array& array, std::uint64_t index,
                                   const sweep::ResolvedSweep& resolved, const Report& report);

 private:
  bool has_trajectories_;
  sweep::Blocks blocks_;
  std::vector<Array> arrays_;
};

}  // namespace stiffsweep::output::zarr
