#include "host/output/zarr/journal.hpp"

#include <algorithm>
#include <map>
#include <random>

#include "host/support/bytes.hpp"
#include "host/support/checksum.hpp"
#include "host/support/text.hpp"

namespace stiffsweep::output::zarr {
namespace {

// A journal is this mark, the parts, the totals and a CRC of those. One of version 0.1 starts with
// the number of its stretches instead.
constexpr std::string_view kChecksumsMark = "journal2";

}  // namespace

void append(std::vector<Written>& parts, const Written& next, const sweep::Blocks& blocks) {
  const std::uint64_t first = next.trajectories.first;
  if (parts.empty() || parts.back().trajectories.end != first ||
      blocks.stretch(blocks.containing(first)).first == first)
    return parts.push_back(next);
  parts.back().trajectories.end = next.trajectories.end;
  parts.back().checksum += next.checksum;
}

Journals::Journals(const Store& store, Vouch vouch) : store_(store), vouch_(std::move(vouch)) {
  std::random_device random;
  own_key_ = Store::journal_key(fmt::format("{:08x}{:08x}", random(), random()));
}

void Journals::save(const std::string& key, const std::vector<Written>& done,
                    std::string_view totals) const {
  std::string bytes(kChecksumsMark);
  support::put(bytes, done);
  bytes += totals;
  support::put(bytes, support::crc64(bytes));
  store_.write_record(key, bytes);
}

std::optional<Journals::Contents> Journals::load(const std::string& key) const {
  const std::optional<std::string> file = store_.read(key);
  if (!file) return Contents();  // it has been replaced or removed since the folder was listed
  const std::string& bytes = *file;
  if (bytes.size() <= sizeof(std::uint64_t)) return std::nullopt;
  std::string_view body = std::string_view(bytes).substr(0, bytes.size() - sizeof(std::uint64_t));
  std::string_view seal = std::string_view(bytes).substr(body.size());
  if (support::take<std::uint64_t>(seal) != support::crc64(body)) return std::nullopt;
  Contents contents;
  if (support::skip(body, kChecksumsMark)) {
    contents.done = support::take_vector<Written>(body);
  } else {
    contents.done = vouch_(support::take_vector<sweep::Stretch>(body));
    save(key, contents.done, body);
  }
  contents.totals = body;
  return contents;
}

void Journals::write(const std::vector<Written>& done, std::string_view totals) const {
  save(own_key_, done, totals);
}

std::vector<Written> Journals::read(
    const std::function<void(std::string_view)>& take_totals) const {
  // Totals may be large, so only one journal is held at a time.
  std::multimap<std::uint64_t, std::string, std::greater<>> by_length;
  for (const std::string& key : store_.journal_keys()) {
    std::uint64_t length = 0;
    for (const Written& part : load(key).value_or(Contents()).done)
      length += part.trajectories.size();
    by_length.emplace(length, key);
  }

  std::map<std::uint64_t, Written> by_end;
  const auto is_repeated = [&](const Written& part) {
    const auto next = by_end.upper_bound(part.trajectories.first);
    return next != by_end.end() && next->second.trajectories.first < part.trajectories.end;
  };
  for (const auto& [length, key] : by_length) {
    const std::optional<Contents> journal = load(key);
    if (!journal || std::ranges::any_of(journal->done, is_repeated)) {
      store_.remove(key);
      continue;
    }
    for (const Written& part : journal->done) by_end.emplace(part.trajectories.end, part);
    if (take_totals) take_totals(journal->totals);
  }
  std::vector<Written> done;
  done.reserve(by_end.size());
  for (const auto& [end, part] : by_end) done.push_back(part);
  return done;
}

void Journals::unite(const std::vector<Written>& done, std::string_view totals) const {
  const std::string whole = Store::journal_key("all");
  save(whole, done, totals);
  for (const std::string& key : store_.journal_keys()) {
    if (key != whole) store_.remove(key);
  }
}

}  // namespace stiffsweep::output::zarr
