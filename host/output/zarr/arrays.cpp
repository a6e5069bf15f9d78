#include "host/output/zarr/arrays.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstring>
#include <limits>
#include <set>

#include "host/support/names.hpp"

namespace stiffsweep::output::zarr {
namespace {

static_assert(std::endian::native == std::endian::little, "chunks are copied from memory");

using sweep::Axis;
using sweep::ResolvedSweep;

constexpr std::uint64_t kLongestCoordinateChunk = 1 << 20;
// File systems allow 255 bytes, and underscores may be added.
constexpr std::size_t kLongestName = 200;

// Gives each array a name that is a valid key, and that no other has.
class Namer {
 public:
  explicit Namer(bool folds_case) : folds_case_(folds_case) {
    for (const std::string_view name : {kRecordsFolder,
                                        {"zarr.json"},
                                        {"t"},
                                        {"status"},
                                        {"t_end"},
                                        {"accepted_steps"},
                                        {"rejected_steps"}}) {
      take(std::string(name));
    }
  }

  // Names that can stay as they are get theirs first.
  std::vector<std::string> name_all(const std::vector<std::string>& wanted) {
    std::vector<std::string> names(wanted.size());
    for (std::size_t i = 0; i < wanted.size(); ++i) {
      if (valid(wanted[i]) == wanted[i] && take(wanted[i])) names[i] = wanted[i];
    }
    for (std::size_t i = 0; i < wanted.size(); ++i) {
      if (names[i].empty()) names[i] = name(wanted[i]);
    }
    return names;
  }

  std::string name(const std::string& wanted) {
    std::string free = valid(wanted);
    while (!take(free)) free += '_';
    return free;
  }

 private:
  // Keys are ASCII. A slash would start a group, and a space would split a list of coordinates.
  static std::string valid(const std::string& wanted) {
    std::string text = wanted.substr(0, kLongestName);
    for (char& c : text) {
      if (static_cast<unsigned char>(c) > '~' || c <= ' ' || c == '/' || c == '\\') c = '_';
    }
    return text.starts_with('.') ? '_' + text : text;
  }

  bool take(const std::string& text) {
    return taken_.insert(folds_case_ ? support::fold_case(text) : text).second;
  }

  bool folds_case_;
  std::set<std::string> taken_;
};

class ArrayLister {
 public:
  ArrayLister(const ResolvedSweep& resolved, const sweep::Blocks& blocks, bool folds_case)
      : resolved_(resolved), layout_(resolved.layout), blocks_(blocks), namer_(folds_case) {
    for (const auto* group :
         {&layout_.output_names, &layout_.summary_names, &layout_.input_names}) {
      long_names_.insert(long_names_.end(), group->begin(), group->end());
    }
    names_ = namer_.name_all(long_names_);
    if (!layout_.save_times.empty()) {
      add_time(arrays.emplace_back(Array{"t", "t", Content::kSaveTimes, Element::kFloat64}));
    }
  }

  void add_trajectories() {
    const std::vector<std::string> dimensions = add_inputs();
    const auto add = [&](Array array) -> Array& {
      array.dimensions = dimensions;
      array.shape = blocks_.shape();
      array.chunk_shape = blocks_.box();
      return arrays.emplace_back(std::move(array));
    };
    const std::size_t outputs = layout_.output_names.size();
    const bool single = layout_.precision == Precision::kFloat32;
    for (std::size_t i = 0; i < outputs; ++i) {
      Array& array = add({names_[i], long_names_[i], Content::kOutput,
                          single ? Element::kFloat32 : Element::kFloat64});
      array.index = i;
      add_time(array);
    }
    for (std::size_t i = 0; i < layout_.summary_names.size(); ++i) {
      add({names_[outputs + i], long_names_[outputs + i], Content::kSummary, Element::kFloat64})
          .index = i;
    }
    const bool few_steps = resolved_.problem.max_steps <= std::numeric_limits<std::int32_t>::max();
    const Element steps = few_steps ? Element::kUint32 : Element::kInt64;
    add({"status", "status", Content::kStatus, Element::kUint8});
    add({"t_end", "end time", Content::kEndTime, Element::kFloat64});
    add({"accepted_steps", "accepted steps", Content::kAcceptedSteps, steps});
    add({"rejected_steps", "rejected steps", Content::kRejectedSteps, steps});
  }

  void add_aggregates() {
    const std::vector<sweep::Statistic>& statistics = resolved_.description.statistics;
    if (statistics.empty()) return;
    const std::size_t outputs = layout_.output_names.size();
    for (std::size_t i = 0; i < outputs + layout_.summary_names.size(); ++i) {
      const auto add = [&](const std::string& word, Content content, Element element) -> Array& {
        Array& array = arrays.emplace_back(Array{namer_.name(long_names_[i] + '_' + word),
                                                 word + " of " + long_names_[i], content, element});
        array.index = i;
        if (i < outputs) add_time(array);
        return array;
      };
      for (std::size_t k = 0; k < statistics.size(); ++k) {
        add(statistics[k].name, Content::kStatistic, Element::kFloat64).detail = k;
      }
      add("count", Content::kCount, Element::kInt64);
      if (std::ranges::count(statistics, sweep::Statistic::Kind::kQuantile,
                             &sweep::Statistic::kind) > 0) {
        add("quantile_error", Content::kQuantileError, Element::kFloat64);
      }
    }
  }

  std::vector<Array> arrays;

 private:
  void add_time(Array& array) const {
    if (layout_.save_times.empty()) return;
    array.dimensions.emplace_back("t");
    array.shape.push_back(layout_.rows());
    array.chunk_shape.push_back(layout_.rows());
  }

  // Returns the names of the axes.
  std::vector<std::string> add_inputs() {
    const std::vector<Axis>& axes = resolved_.description.axes;
    if (axes.empty()) return {namer_.name("trajectory")};
    std::vector<std::string> dimensions;
    const std::size_t first_input = names_.size() - layout_.input_names.size();
    std::size_t input = 0;
    for (std::size_t i = 0; i < axes.size(); ++i) {
      const Axis& axis = axes[i];
      dimensions.push_back(axis.kind == Axis::Kind::kGrid
                               ? names_[first_input + input]
                               : namer_.name(axis.kind == Axis::Kind::kTable ? "row" : "sample"));
      const bool is_split = i == blocks_.split_axis();
      for (const std::size_t end = input + axis.inputs.size(); input < end; ++input) {
        arrays.push_back(
            {names_[first_input + input],
             long_names_[first_input + input],
             is_split ? Content::kSplitInput : Content::kOtherInput,
             Element::kFloat64,
             {dimensions.back()},
             {axis.size},
             {is_split ? blocks_.box()[i] : std::min(axis.size, kLongestCoordinateChunk)},
             input,
             i});
      }
    }
    return dimensions;
  }

  const ResolvedSweep& resolved_;
  const Result& layout_;
  const sweep::Blocks& blocks_;
  Namer namer_;
  // Outputs, summaries, inputs.
  std::vector<std::string> long_names_;
  std::vector<std::string> names_;
};

// Calls `use` with a zero of the element's type.
template <class Use>
void with_type(Element element, Use use) {
  switch (element) {
    case Element::kFloat64:
      return use(0.0);
    case Element::kFloat32:
      return use(0.0F);
    case Element::kInt64:
      return use(std::int64_t{0});
    case Element::kUint32:
      return use(std::uint32_t{0});
    case Element::kUint8:
      return use(std::uint8_t{0});
  }
}

// Sets `count` elements of the chunk, from `first` on, to value(0), value(1), ...
template <class Value>
void fill(const Array& array, std::string& chunk, std::uint64_t first, std::uint64_t count,
          Value value) {
  with_type(array.element, [&]<class Stored>(Stored) {
    char* out = chunk.data() + first * sizeof(Stored);
    for (std::uint64_t i = 0; i < count; ++i, out += sizeof(Stored)) {
      auto stored = static_cast<Stored>(value(i));
      // The sign of a NaN differs between processors.
      if (std::isnan(stored)) stored = std::numeric_limits<Stored>::quiet_NaN();
      std::memcpy(out, &stored, sizeof stored);
    }
  });
}

// Calls set(i, element) for the first `count` elements of the chunk.
template <class Set>
void read(const Array& array, std::string_view chunk, std::uint64_t count, Set set) {
  with_type(array.element, [&](auto stored) {
    for (std::uint64_t i = 0; i < count; ++i) {
      std::memcpy(&stored, chunk.data() + i * sizeof stored, sizeof stored);
      set(i, static_cast<double>(stored));
    }
  });
}

std::size_t most_bytes_per_trajectory(const ResolvedSweep& resolved, bool has_trajectories) {
  if (!has_trajectories) return 1;
  return sizeof(double) *
             (resolved.problem.values_per_trajectory() + resolved.layout.input_names.size()) +
         sizeof(Outcome);
}

}  // namespace

std::size_t size_of(Element element) {
  std::size_t size = 0;
  with_type(element, [&](auto zero) { size = sizeof zero; });
  return size;
}

std::uint64_t Array::chunk_bytes() const {
  std::uint64_t bytes = size_of(element);
  for (const std::uint64_t length : chunk_shape) bytes *= length;
  return bytes;
}

Arrays::Arrays(const ResolvedSweep& resolved, bool has_trajectories, bool folds_case)
    : has_trajectories_(has_trajectories),
      blocks_(resolved.description, most_bytes_per_trajectory(resolved, has_trajectories)) {
  ArrayLister lister(resolved, blocks_, folds_case);
  if (has_trajectories) lister.add_trajectories();
  lister.add_aggregates();
  arrays_ = std::move(lister.arrays);
}

std::size_t Arrays::bytes_per_trajectory() const {
  const bool is_one_axis = blocks_.count() == blocks_.per_split_axis() && blocks_.inner_size() == 1;
  std::uint64_t bytes = 0;
  for (const Array& array : arrays_) {
    if (array.content < Content::kSplitInput ||
        (array.content == Content::kSplitInput && is_one_axis)) {
      bytes += array.chunk_bytes();
    }
  }
  return bytes / blocks_.box_size();
}

std::string Arrays::chunk_key(const Array& array, std::uint64_t block) const {
  if (array.content > Content::kSplitInput) return "";
  if (array.content == Content::kSplitInput) {
    return block < blocks_.per_split_axis() ? fmt::format("{}/{}", array.name, block) : "";
  }
  std::vector<std::uint64_t> position = blocks_.position(block);
  position.resize(array.shape.size());
  return fmt::format("{}/{}", array.name, fmt::join(position, "."));
}

void Arrays::encode(const Array& array, const Result& from, sweep::Stretch part,
                    std::uint64_t block, std::string& chunk) const {
  const std::uint64_t place = part.first - blocks_.stretch(block).first;
  const std::uint64_t skipped = part.first - from.first_trajectory;
  const auto fill_each = [&](auto value) {
    fill(array, chunk, place, part.size(), [&](std::uint64_t i) { return value(skipped + i); });
  };
  switch (array.content) {
    case Content::kOutput: {
      const std::size_t width = from.output_names.size();
      const double* values = from.values.data() + skipped * from.rows() * width + array.index;
      return fill(array, chunk, place * from.rows(), part.size() * from.rows(),
                  [=](std::uint64_t i) { return values[i * width]; });
    }
    case Content::kSummary:
      return fill_each([&](std::uint64_t i) { return from.summary(i, array.index); });
    case Content::kStatus:
      return fill_each([&](std::uint64_t i) { return static_cast<int>(from.outcomes[i].status); });
    case Content::kEndTime:
      return fill_each([&](std::uint64_t i) { return from.outcomes[i].t_end; });
    case Content::kAcceptedSteps:
      return fill_each([&](std::uint64_t i) { return from.outcomes[i].accepted_steps; });
    case Content::kRejectedSteps:
      return fill_each([&](std::uint64_t i) { return from.outcomes[i].rejected_steps; });
    default: {
      // A point of the split axis is taken from the first of its trajectories.
      const std::uint64_t inner = blocks_.inner_size();
      const std::uint64_t first = (place + inner - 1) / inner;
      const std::uint64_t end = (place + part.size() + inner - 1) / inner;
      return fill(array, chunk, first, end - first, [&](std::uint64_t i) {
        return from.input(skipped + (first + i) * inner - place, array.index);
      });
    }
  }
}

void Arrays::decode(const Array& array, std::string_view chunk, Result& to) {
  const std::uint64_t count = to.size() * (array.content == Content::kOutput ? to.rows() : 1);
  read(array, chunk, count, [&](std::uint64_t i, double value) {
    if (array.content == Content::kOutput) {
      to.values[i * to.output_names.size() + array.index] = value;
    } else if (array.content == Content::kSummary) {
      to.summaries[i * to.summary_names.size() + array.index] = value;
    } else if (array.content == Content::kStatus) {
      to.outcomes[i].status = static_cast<Status>(std::min<double>(value, kStatusCount - 1));
    } else if (array.content == Content::kEndTime) {
      to.outcomes[i].t_end = value;
    } else if (array.content == Content::kAcceptedSteps) {
      to.outcomes[i].accepted_steps = static_cast<std::int64_t>(value);
    } else if (array.content == Content::kRejectedSteps) {
      to.outcomes[i].rejected_steps = static_cast<std::int64_t>(value);
    }
  });
}

std::uint64_t Arrays::closing_chunk_count(const Array& array) {
  if (array.content < Content::kOtherInput) return 0;
  return array.shape.empty() ? 1 : (array.shape[0] - 1) / array.chunk_shape[0] + 1;
}

std::string Arrays::closing_chunk(const Array& array, std::uint64_t index,
                                  const ResolvedSweep& resolved, const Report& report) {
  const auto value = [&](std::uint64_t point) {
    if (array.content == Content::kSaveTimes) return resolved.layout.save_times[point];
    if (array.content == Content::kOtherInput) {
      const Axis& axis = resolved.description.axes[array.detail];
      const int input = resolved.problem.varied_inputs[array.index];
      return axis.value(point, std::ranges::find(axis.inputs, input) - axis.inputs.begin());
    }
    const Aggregates& aggregates = *report.aggregates;
    const std::size_t outputs = aggregates.output_names.size();
    const Aggregates::Cell& cell = array.index < outputs
                                       ? aggregates.output(point, array.index)
                                       : aggregates.summary(array.index - outputs);
    if (array.content == Content::kCount) return static_cast<double>(cell.count);
    return array.content == Content::kStatistic ? cell.statistics[array.detail]
                                                : cell.quantile_error;
  };
  std::string chunk(array.chunk_bytes(), '\0');
  const std::uint64_t length = array.shape.empty() ? 1 : array.chunk_shape[0];
  const std::uint64_t first = index * length;
  fill(array, chunk, 0, array.shape.empty() ? 1 : std::min(length, array.shape[0] - first),
       [&](std::uint64_t i) { return value(first + i); });
  return chunk;
}

}  // namespace stiffsweep::output::zarr
