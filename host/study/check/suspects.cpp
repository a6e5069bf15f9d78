#include "host/study/check/suspects.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <set>

namespace stiffsweep::study {
namespace {

constexpr std::size_t kMostColumns = 3;
constexpr std::size_t kMostKeptValues = 4'000'000;

}  // namespace

std::vector<std::uint64_t> spread_out(std::uint64_t size, std::size_t count) {
  // The golden ratio's multiples do not fall in step with the axes of a grid.
  std::vector<std::uint64_t> places;
  std::set<std::uint64_t> taken;
  for (std::uint64_t i = 0; places.size() < std::min<std::uint64_t>(count, size); ++i) {
    const double share = std::fmod(0.5 + static_cast<double>(i) * (std::numbers::phi - 1), 1);
    auto place = static_cast<std::uint64_t>(share * static_cast<double>(size));
    if (i == 1 || i == 2) place = i == 1 ? size - 1 : 0;
    if (taken.insert(std::min(place, size - 1)).second) places.push_back(std::min(place, size - 1));
  }
  return places;
}

Suspects::Suspects(std::vector<std::uint64_t> spread)
    : spread_(std::move(spread)),
      rising_spread_(spread_),
      leaders_(1 + 2 * kMostColumns, {HUGE_VAL}) {
  std::ranges::sort(rising_spread_);
}

void Suspects::keep(const Result& chunk, std::size_t place) {
  Solved& solved = solved_[chunk.first_trajectory + place] = {chunk.outcomes[place], {}};
  const std::size_t width = chunk.rows() * chunk.output_names.size();
  const std::size_t summaries = chunk.summary_names.size();
  const bool has_values = chunk.values.size() == chunk.size() * width &&
                          chunk.summaries.size() == chunk.size() * summaries;
  if (!has_values || width * (spread_.size() + leaders_.size()) > kMostKeptValues) return;
  for (const auto& part : {std::span(chunk.values).subspan(place * width, width),
                           std::span(chunk.summaries).subspan(place * summaries, summaries)}) {
    solved.values.insert(solved.values.end(), part.begin(), part.end());
  }
}

void Suspects::observe(const Result& chunk) {
  const std::uint64_t first = chunk.first_trajectory;
  for (auto next = std::ranges::lower_bound(rising_spread_, first);
       next != rising_spread_.end() && *next < first + chunk.size(); ++next) {
    keep(chunk, *next - first);
  }
  auto leader = leaders_.begin();
  const auto compete = [&](auto score_of) {
    Leader best = *leader;
    for (std::size_t i = 0; i < chunk.size(); ++i) {
      const double score = score_of(i);
      if (score < best.score && !is_failure(chunk.outcomes[i].status))
        best = {score, first + i, true};
    }
    if (best.score < leader->score) keep(chunk, best.trajectory - first);
    *leader++ = best;
  };
  const auto compete_both_ways = [&](std::span<const double> values, std::size_t place) {
    if (values.empty() || leader == leaders_.end()) return;
    const std::size_t stride = values.size() / chunk.size();
    for (const double sign : {1, -1})
      compete([&](std::size_t i) { return sign * values[i * stride + place]; });
  };
  compete([&](std::size_t i) { return static_cast<double>(chunk.outcomes[i].accepted_steps); });
  for (std::size_t k = 0; k < chunk.summary_names.size(); ++k)
    compete_both_ways(chunk.summaries, k);
  const std::size_t width = chunk.output_names.size();
  for (std::size_t k = 0; k < width; ++k)
    compete_both_ways(chunk.values, (chunk.rows() - 1) * width + k);

  std::erase_if(solved_, [&](const auto& entry) {
    return !std::ranges::binary_search(rising_spread_, entry.first) &&
           std::ranges::count(leaders_, entry.first, &Leader::trajectory) == 0;
  });
}

std::vector<std::uint64_t> Suspects::ranked() const {
  std::vector<std::uint64_t> order;
  std::set<std::uint64_t> taken;
  const auto add = [&](std::uint64_t trajectory) {
    const Solved* const solved = find(trajectory);
    const bool has_failed = solved != nullptr && is_failure(solved->outcome.status);
    if (!has_failed && taken.insert(trajectory).second) order.push_back(trajectory);
  };
  for (std::size_t i = 0; i < std::max(leaders_.size(), spread_.size()); ++i) {
    if (i < leaders_.size() && leaders_[i].exists) add(leaders_[i].trajectory);
    if (i < spread_.size()) add(spread_[i]);
  }
  return order;
}

const Solved* Suspects::find(std::uint64_t trajectory) const {
  const auto found = solved_.find(trajectory);
  return found == solved_.end() ? nullptr : &found->second;
}

}  // namespace stiffsweep::study
