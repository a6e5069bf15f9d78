#include "host/output/zarr/trajectories.hpp"

#include <fmt/core.h>
#include <utility>

#include "host/output/zarr/chunks.hpp"
#include "host/support/bytes.hpp"
#include "host/sweep/runner.hpp"

namespace stiffsweep::output::zarr {
namespace {

using sweep::Stretch;

Stretch stretch_of(const Result& chunk) {
  return {chunk.first_trajectory, chunk.first_trajectory + chunk.size()};
}

std::size_t bytes_of(const Array& array, Stretch trajectories) {
  return array.items(trajectories).size() * array.item_bytes();
}

}  // namespace

// The bytes are those of one array after another, and then the checksums.
void StoredTrajectories::encode(const Result& chunk, std::string& bytes) const {
  // Each array takes its own column of the values, so those should stay in the cache meanwhile.
  constexpr std::size_t kCachedValues = 16'384;
  const std::uint64_t most_at_a_time =
      1 + kCachedValues / (1 + chunk.rows() * chunk.output_names.size());
  std::vector<std::size_t> cursors{0};
  for (const Array& array : arrays_.streamed)
    cursors.push_back(cursors.back() + bytes_of(array, stretch_of(chunk)));
  bytes.resize(cursors.back());

  std::vector<Written> parts;
  arrays_.blocks.for_each_part(stretch_of(chunk), [&](std::uint64_t /*block*/, Stretch in_block) {
    std::uint64_t sum = 0;
    for (std::uint64_t first = in_block.first; first < in_block.end; first += most_at_a_time) {
      const Stretch few{first, std::min(first + most_at_a_time, in_block.end)};
      auto cursor = cursors.begin();
      for (const Array& array : arrays_.streamed) {
        zarr::encode(array, chunk, few, bytes.data() + *cursor);
        sum +=
            checksum(array, array.items(few).first, {bytes.data() + *cursor, bytes_of(array, few)});
        *cursor++ += bytes_of(array, few);
      }
    }
    parts.push_back({in_block, sum});
  });
  support::put(bytes, parts);
}

std::vector<Written> StoredTrajectories::write(const Result& chunk, std::string_view bytes) const {
  for (const Array& array : arrays_.streamed) write(array, stretch_of(chunk), bytes);
  return support::take_vector<Written>(bytes);
}

void StoredTrajectories::for_each_slice(const Array& array, Stretch trajectories,
                                        const std::function<void(const Store::Slice&)>& visit) {
  array.chunks->for_each_part(array.items(trajectories), [&](std::uint64_t chunk, Stretch items) {
    const std::uint64_t before = items.first - array.chunks->stretch(chunk).first;
    visit({array.key(chunk), array.chunk_bytes(), before * array.item_bytes(),
           items.size() * array.item_bytes()});
  });
}

void StoredTrajectories::write(const Array& array, Stretch trajectories,
                               std::string_view& bytes) const {
  for_each_slice(array, trajectories, [&](const Store::Slice& slice) {
    store_.write(slice, bytes.data(), is_shared_);
    bytes.remove_prefix(slice.length);
  });
}

std::optional<std::string> StoredTrajectories::read(const Array& array,
                                                    Stretch trajectories) const {
  std::string bytes(bytes_of(array, trajectories), '\0');
  char* next = bytes.data();
  bool is_whole = true;
  for_each_slice(array, trajectories, [&](const Store::Slice& slice) {
    is_whole = is_whole && store_.read(slice, next);
    next += slice.length;
  });
  return is_whole ? std::optional(std::move(bytes)) : std::nullopt;
}

bool StoredTrajectories::is_intact(const Written& part) const {
  std::uint64_t sum = 0;
  for (const Array& array : arrays_.streamed) {
    const std::optional<std::string> bytes = read(array, part.trajectories);
    if (!bytes) return false;
    sum += checksum(array, array.items(part.trajectories).first, *bytes);
  }
  return sum == part.checksum;
}

Result StoredTrajectories::with_inputs(Stretch trajectories) const {
  Result result = sweep_.layout;
  result.first_trajectory = trajectories.first;
  std::vector<double> inputs;
  sweep::make_inputs(sweep_.description, trajectories.first, trajectories.size(), inputs);
  sweep::set_inputs(result, inputs, trajectories.size());
  return result;
}

std::vector<Written> StoredTrajectories::vouch(const std::vector<Stretch>& stretches) const {
  std::vector<Written> parts;
  const auto vouch_for = [&](std::uint64_t /*block*/, Stretch trajectories) {
    const Result known = arrays_.streamed.empty() ? Result() : with_inputs(trajectories);
    std::uint64_t sum = 0;
    bool is_suspect = false;
    for (const Array& array : arrays_.streamed) {
      std::string bytes = read(array, trajectories).value_or("");
      if (array.content == Content::kInput) {
        // That version wrote most of them last.
        std::string right(bytes_of(array, trajectories), '\0');
        zarr::encode(array, known, trajectories, right.data());
        if (std::string_view left = right; bytes != right) write(array, trajectories, left);
        bytes = right;
      } else if (array.content != Content::kStatus && array.content != Content::kRejectedSteps) {
        // A power cut leaves zeros. If they are the true values, it only costs a second solve.
        is_suspect = is_suspect || bytes.find_first_not_of('\0') == std::string::npos;
      }
      sum += checksum(array, array.items(trajectories).first, bytes);
    }
    parts.push_back({trajectories, is_suspect ? ~sum : sum});
  };
  for (const Stretch& stretch : stretches) arrays_.blocks.for_each_part(stretch, vouch_for);
  return parts;
}

void StoredTrajectories::flush(const std::vector<Stretch>& stretches) const {
  for (const Array& array : arrays_.streamed) {
    std::string last;
    for (const Stretch& stretch : stretches) {
      for_each_slice(array, stretch, [&](const Store::Slice& slice) {
        if (std::exchange(last, slice.key) != slice.key) store_.flush(slice.key);
      });
    }
  }
}

void StoredTrajectories::replay(Sink& sink) const {
  sink.begin(sweep_.layout, sweep_.description.size);
  for (std::uint64_t block = 0; block < arrays_.blocks.count(); ++block) {
    const Stretch trajectories = arrays_.blocks.stretch(block);
    Result result = with_inputs(trajectories);
    result.outcomes.resize(trajectories.size());
    result.values.resize(result.size() * result.rows() * result.output_names.size());
    result.summaries.resize(result.size() * result.summary_names.size());
    for (const Array& array : arrays_.streamed) {
      const std::optional<std::string> bytes = read(array, trajectories);
      if (!bytes) throw Error(fmt::format("cannot read {}", (store_.path() / array.name).string()));
      decode(array, *bytes, result);
    }
    std::string encoded;
    sink.encode(result, encoded);
    sink.write(result, encoded);
  }
  sink.finish();
}

}  // namespace stiffsweep::output::zarr
