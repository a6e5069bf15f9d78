#include "host/sweep/aggregator.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <boost/multiprecision/cpp_int.hpp>
#include <charconv>
#include <cmath>
#include <limits>
#include <utility>

#include "host/support/bytes.hpp"
#include "host/support/names.hpp"
#include "host/sweep/pipeline.hpp"
#include "stiffsweep/error.hpp"

namespace stiffsweep::sweep {
namespace {

using backends::Bucket;
using backends::Key;
using backends::Moments;
using Integer = boost::multiprecision::number<boost::multiprecision::cpp_int_backend<>,
                                              boost::multiprecision::et_off>;

// A bucket takes 32 bytes. Columns share 64 MiB for as long as each gets the fewest.
constexpr std::size_t kBucketsInAll = std::size_t{1} << 21;
constexpr std::size_t kMostBuckets = 4096;
constexpr std::size_t kFewestBuckets = 512;
constexpr std::size_t kMaxColumns = 1'000'000;
constexpr std::size_t kMaxColumnsWithQuantiles = 65536;
constexpr std::size_t kFirstSlots = 8;
constexpr double kNoValue = std::numeric_limits<double>::quiet_NaN();

template <int kPlaces>
Integer to_integer(const backends::PlaceSum<kPlaces>& sum) {
  Integer total;
  for (int i = 0; i < kPlaces && i <= sum.highest_place; ++i) {
    const Integer digit =
        Integer(static_cast<std::int64_t>(sum.digits[i] >> 64)) * (Integer(1) << 64) +
        static_cast<std::uint64_t>(sum.digits[i]);
    total += digit * (Integer(1) << 64 * static_cast<int>(sum.highest_place - i));
  }
  return total;
}

// fraction * 2^exponent, with an even exponent, for numbers beyond the range of a double.
struct Scaled {
  double fraction = 0;
  int exponent = 0;
};

Scaled divide(const Integer& numerator, const Integer& denominator) {
  if (numerator == 0) return {};
  // A quotient of 61 to 63 bits, whose last bit tells the rounding whether anything was left over.
  constexpr int kSpareBits = 192;
  const Integer size = abs(numerator) << kSpareBits;
  const int excess = (static_cast<int>(msb(size) - msb(denominator)) - 61) & ~1;
  const Integer divisor = denominator << excess;
  const Integer quotient = size / divisor;
  const auto bits = quotient.convert_to<std::uint64_t>() | (quotient * divisor == size ? 0 : 1);
  return {numerator.sign() * static_cast<double>(bits), excess - kSpareBits};
}

double mean_of(const Moments& moments) {
  const Scaled mean = divide(to_integer(moments.sum), static_cast<std::uint64_t>(moments.count));
  return std::ldexp(mean.fraction, mean.exponent + Moments::kUnitExponent);
}

double deviation_of(const Moments& moments) {
  if (moments.count < 2) return kNoValue;
  // In integers, the textbook formula loses nothing to cancellation.
  const Integer count = static_cast<std::uint64_t>(moments.count);
  const Integer sum = to_integer(moments.sum);
  const Scaled variance =
      divide(count * to_integer(moments.squares) - sum * sum, count * (count - 1));
  return std::ldexp(std::sqrt(variance.fraction), variance.exponent / 2 + Moments::kUnitExponent);
}

// The values in rising order, as far as the buckets tell them.
class RankedValues {
 public:
  RankedValues(const Moments& moments, const Sketch& sketch)
      : moments_(moments), shift_(sketch.shift()), buckets_(sketch.buckets()) {}

  // Linear between the two nearest values, as in NumPy and R.
  double quantile(double share) {
    const double place = share * static_cast<double>(moments_.count - 1);
    const auto below = static_cast<std::uint64_t>(place);
    const double part = place - static_cast<double>(below);
    return part == 0 ? at(below) : std::lerp(at(below), at(below + 1), part);
  }

  // Of all the quantiles so far.
  double error() const { return error_; }

 private:
  double at(std::uint64_t rank) {
    const Key min = ~moments_.inverted_min;
    if (rank == 0) return backends::value_of(min);
    if (rank + 1 >= moments_.count) return backends::value_of(moments_.max);
    auto bucket = buckets_.begin();
    for (; rank >= bucket->count; ++bucket) rank -= bucket->count;
    const Key first = bucket->prefix << shift_;
    const double low = backends::value_of(std::max(first, min));
    const double high =
        backends::value_of(std::min(first + ((Key{1} << shift_) - 1), moments_.max));
    const double value = std::lerp(
        low, high, (static_cast<double>(rank) + 0.5) / static_cast<double>(bucket->count));
    error_ = std::max({error_, value - low, high - value});
    return value;
  }

  const Moments& moments_;
  int shift_;
  std::vector<Bucket> buckets_;
  double error_ = 0;
};

}  // namespace

Statistic Statistic::parse(std::string_view text) {
  const std::string name = support::fold_case(text);
  const std::vector<std::string> words{"mean", "std", "min", "max", "median"};  // as Kind
  if (const auto index = support::match_name(name, words)) {
    const auto kind = static_cast<Kind>(*index);
    return {name, kind, kind == Kind::kQuantile ? 0.5 : kind == Kind::kMax ? 1.0 : 0.0};
  }
  if (name.size() > 1 && name[0] == 'q' &&
      name.find_first_not_of("0123456789.", 1) == std::string::npos) {
    double percent = 0;
    const char* const end = name.data() + name.size();
    const auto read = std::from_chars(name.data() + 1, end, percent);
    // q025 could be 2.5% or 25%.
    const std::size_t whole_digits = std::min(name.find('.'), name.size()) - 1;
    if (read.ec == std::errc() && read.ptr == end && (whole_digits <= 2 || percent == 100)) {
      return {name, Kind::kQuantile, percent / 100};
    }
    throw InputError(fmt::format(
        "'{}' is no quantile; write a percentage from 0 to 100, as in q05, q2.5 or q97.5", text));
  }
  throw InputError(
      fmt::format("'{}' is not mean, std, min, max, median or a quantile such as q05{}", text,
                  support::did_you_mean(name, words)));
}

void Sketch::add(Bucket bucket, int shift) {
  if (shift > shift_) rebuild(shift, slots_.size());
  if (used_ < capacity_ && 2 * used_ >= slots_.size()) {
    rebuild(shift_, std::max(kFirstSlots, 2 * slots_.size()));
  }
  insert({bucket.prefix >> (shift_ - shift), bucket.count});
  while (used_ > capacity_) rebuild(shift_ + 1, slots_.size());
}

void Sketch::insert(Bucket bucket) {
  const std::size_t mask = slots_.size() - 1;
  // Knuth's multiplicative hash.
  std::size_t slot = bucket.prefix * 0x9e3779b97f4a7c15 >> std::countl_zero(std::uint64_t{mask});
  while (slots_[slot].count > 0 && slots_[slot].prefix != bucket.prefix) slot = (slot + 1) & mask;
  if (slots_[slot].count == 0) ++used_;
  slots_[slot] = {bucket.prefix, slots_[slot].count + bucket.count};
}

void Sketch::rebuild(int shift, std::size_t slots) {
  const int dropped = shift - std::exchange(shift_, shift);
  used_ = 0;
  for (const Bucket& bucket : std::exchange(slots_, std::vector<Bucket>(slots))) {
    if (bucket.count > 0) insert({bucket.prefix >> dropped, bucket.count});
  }
}

std::vector<Bucket> Sketch::buckets() const {
  std::vector<Bucket> occupied = slots_;
  std::erase_if(occupied, [](const Bucket& bucket) { return bucket.count == 0; });
  std::ranges::sort(occupied, {}, &Bucket::prefix);
  return occupied;
}

Aggregator::Aggregator(const Result& layout, std::vector<Statistic> statistics)
    : statistics_(std::move(statistics)) {
  if (!is_active()) return;
  for (const Statistic& statistic : statistics_) {
    blank_.statistic_names.push_back(statistic.name);
    blank_.has_quantiles |= statistic.kind == Statistic::Kind::kQuantile;
  }
  blank_.output_names = layout.output_names;
  blank_.summary_names = layout.summary_names;
  blank_.save_times = layout.save_times;

  const std::size_t columns =
      layout.rows() * layout.output_names.size() + layout.summary_names.size();
  const std::size_t limit = blank_.has_quantiles ? kMaxColumnsWithQuantiles : kMaxColumns;
  if (columns > limit) {
    throw InputError(fmt::format(
        "{} values a trajectory are more than the limit of {} for {}; save less often, or select "
        "fewer outputs",
        columns, limit, blank_.has_quantiles ? "quantiles" : "aggregates"));
  }
  if (blank_.has_quantiles) {
    buckets_ = static_cast<int>(
        std::clamp(std::bit_floor(kBucketsInAll / columns), kFewestBuckets, kMostBuckets));
  }
  columns_.assign(columns, {Moments{}, Sketch(buckets_)});
}

void Aggregator::add(const Result& chunk, bool in_parallel) {
  const std::size_t summaries = chunk.summary_names.size();
  const bool needs_squares =
      std::ranges::count(statistics_, Statistic::Kind::kDeviation, &Statistic::kind) > 0;
  const std::size_t count = chunk.size();
  const auto has_failed = [](const Outcome& outcome) { return is_failure(outcome.status); };
  const bool has_failures = std::ranges::any_of(chunk.outcomes, has_failed);
  const auto add_column = [&](std::size_t index) {
    const std::size_t saved = columns_.size() - summaries;
    const double* values =
        index < saved ? chunk.values.data() + index : chunk.summaries.data() + (index - saved);
    const std::size_t stride = index < saved ? saved : summaries;
    Column& column = columns_[index];
    backends::MomentAdder adder(column.moments, needs_squares);
    const auto for_each_key = [&](auto use) {
      for (std::size_t i = 0; i < count; ++i) {
        const Key key = backends::key_of(values[i * stride]);
        if (key != backends::kNotFinite && !(has_failures && has_failed(chunk.outcomes[i])))
          use(key);
      }
    };
    for_each_key([&](Key key) { adder.add(key); });
    adder.finish();
    if (buckets_ > 0) for_each_key([&](Key key) { column.sketch.add({key, 1}, 0); });
  };
  for_each_index(columns_.size(), add_column, in_parallel);
}

void Aggregator::Column::add(const backends::ReducedColumn& reduced) {
  moments.merge(reduced.moments);
  for (const Bucket& bucket : reduced.buckets) sketch.add(bucket, reduced.shift);
}

void Aggregator::add(const backends::Reduction& reduction) {
  for (std::size_t i = 0; i < columns_.size(); ++i) columns_[i].add(reduction[i]);
}

void Aggregator::save(std::string& bytes) const {
  for (const Column& column : columns_) {
    support::put(bytes, column.moments);
    support::put(bytes, column.sketch.shift());
    support::put(bytes, column.sketch.buckets());
  }
}

void Aggregator::add_saved(std::string_view& bytes) {
  for (Column& column : columns_) {
    column.add({support::take<Moments>(bytes), support::take<int>(bytes),
                support::take_vector<Bucket>(bytes)});
  }
}

Aggregates::Cell Aggregator::cell_of(const Column& column) const {
  const Moments& moments = column.moments;
  RankedValues ranked(moments, column.sketch);
  const auto value = [&](const Statistic& statistic) {
    if (moments.count == 0) return kNoValue;
    switch (statistic.kind) {
      case Statistic::Kind::kMean:
        return mean_of(moments);
      case Statistic::Kind::kDeviation:
        return deviation_of(moments);
      case Statistic::Kind::kMin:
        return backends::value_of(~moments.inverted_min);
      case Statistic::Kind::kMax:
        return backends::value_of(moments.max);
      default:
        return ranked.quantile(statistic.share);
    }
  };
  Aggregates::Cell cell;
  cell.count = static_cast<std::uint64_t>(moments.count);
  for (const Statistic& statistic : statistics_) cell.statistics.push_back(value(statistic));
  cell.quantile_error = ranked.error();
  return cell;
}

Aggregates Aggregator::result() const {
  Aggregates aggregates = blank_;
  for (const Column& column : columns_) aggregates.cells.push_back(cell_of(column));
  return aggregates;
}

}  // namespace stiffsweep::sweep
