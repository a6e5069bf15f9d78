#pragma once

#include <cstdint>
#include <cstring>
#include <vector>

#if defined(__CUDACC__)
#define SS_ANYWHERE __host__ __device__
#else
#define SS_ANYWHERE
#endif

// What is kept of many values of one quantity. It is all integer arithmetic, so the bits do not
// depend on the order or grouping of the values, nor on whether a CPU or a GPU adds them.
namespace stiffsweep::backends {

// Keys are in the order of the doubles that they stand for.
using Key = std::uint64_t;
inline constexpr Key kSignBit = Key{1} << 63;
inline constexpr Key kNotFinite = ~Key{0};

SS_ANYWHERE inline Key key_of(double value) {
  constexpr Key kExponentBits = Key{0x7ff} << 52;
  Key bits = 0;
  std::memcpy(&bits, &value, sizeof bits);
  if ((bits & kExponentBits) == kExponentBits) return kNotFinite;
  return bits > kSignBit ? ~bits : bits | kSignBit;  // -0 counts as 0
}

inline double value_of(Key key) {
  const Key bits = key >= kSignBit ? key - kSignBit : ~key;
  double value = 0;
  std::memcpy(&value, &bits, sizeof value);
  return value;
}

// A sum in base 2^64, of which only the highest places that any term reached are kept. Places carry
// nothing into each other, so what is dropped does not depend on when it is dropped (after Demmel
// and Nguyen's reproducible sums, 2015).
template <int kPlaces>
struct PlaceSum {
  __int128 digits[kPlaces];  // from the highest place down
  __int128 highest_place;    // as wide as a digit, so that there is no padding

  SS_ANYWHERE void reach(int place) {
    const int rise = place - static_cast<int>(highest_place);
    if (rise <= 0) return;
    for (int i = kPlaces - 1; i >= 0; --i) digits[i] = i >= rise ? digits[i - rise] : 0;
    highest_place = place;
  }

  // The place must have been reached.
  SS_ANYWHERE void add(int place, __int128 digit) {
    const int depth = static_cast<int>(highest_place) - place;
    if (depth < kPlaces) digits[depth] += digit;
  }

  SS_ANYWHERE void merge(const PlaceSum& other) {
    const int place = static_cast<int>(other.highest_place);
    reach(place);
    for (int i = 0; i < kPlaces; ++i) add(place - i, other.digits[i]);
  }
};

// Zero bytes stand for no values. Each sum keeps at least 64 bits beyond its largest term's last.
struct Moments {
  static constexpr int kUnitExponent = -1074;

  PlaceSum<3> sum;      // in units of 2^kUnitExponent
  PlaceSum<4> squares;  // in the square of that unit
  __int128 count;
  Key inverted_min;
  Key max;

  SS_ANYWHERE void merge(const Moments& other) {
    include(other.count, other.inverted_min, other.max);
    sum.merge(other.sum);
    squares.merge(other.squares);
  }

  SS_ANYWHERE void include(__int128 values, Key their_inverted_min, Key their_max) {
    count += values;
    if (their_inverted_min > inverted_min) inverted_min = their_inverted_min;
    if (their_max > max) max = their_max;
  }
};

// Adds values to Moments. Those of about one size go to the same places, so their digits are summed
// apart, in registers, until one of another size comes.
class MomentAdder {
 public:
  SS_ANYWHERE explicit MomentAdder(Moments& moments, bool with_squares = true)
      : moments_(moments), with_squares_(with_squares) {}

  // The key must be of a finite value.
  SS_ANYWHERE void add(Key key) {
    constexpr Key kLeadingBit = Key{1} << 52;
    const bool is_negative = key < kSignBit;
    const Key size = (is_negative ? ~key : key) & ~kSignBit;
    const unsigned shift = size < kLeadingBit ? 0 : static_cast<unsigned>(size >> 52) - 1;
    const Key mantissa = size - shift * kLeadingBit;
    if (shift / 32 != run_.square_place) {
      finish();
      run_.square_place = shift / 32;
    }
    ++run_.count;
    run_.inverted_min = ~key > run_.inverted_min ? ~key : run_.inverted_min;
    run_.max = key > run_.max ? key : run_.max;
    if (mantissa == 0) return;

    const __int128 low = mantissa << shift % 64;
    const __int128 high = overflow(mantissa, shift % 64);
    run_.sum[0] += is_negative ? -low : low;
    run_.sum[1] += is_negative ? -high : high;
    if (!with_squares_) return;
    const auto square = static_cast<unsigned __int128>(mantissa) * mantissa;
    const unsigned offset = 2 * shift % 64;
    run_.squares[0] += Key(square) << offset;
    run_.squares[1] += Key(square >> 64) << offset | overflow(Key(square), offset);
    run_.squares[2] += overflow(Key(square >> 64), offset);
  }

  // Call it after the last value.
  SS_ANYWHERE void finish() {
    if (run_.count > 0) add_run(run_, moments_);
    run_ = {};
  }

 private:
  // The bits that a shift to the left drops.
  SS_ANYWHERE static Key overflow(Key word, unsigned shift) { return word >> 1 >> (63 - shift); }

  struct Run {
    unsigned square_place;  // of the lowest digit of the squares; half of it is that of the sum
    std::uint64_t count;
    Key inverted_min;
    Key max;
    __int128 sum[2];
    __int128 squares[3];
  };

  // By value, so that the original can stay in registers.
  SS_ANYWHERE static void add_run(Run run, Moments& to) {
    const auto place = static_cast<int>(run.square_place);
    to.include(run.count, run.inverted_min, run.max);
    to.sum.reach(place / 2 + 1);
    to.squares.reach(place + 2);
    for (int i = 0; i < 2; ++i) to.sum.add(place / 2 + i, run.sum[i]);
    for (int i = 0; i < 3; ++i) to.squares.add(place + i, run.squares[i]);
  }

  Moments& moments_;
  bool with_squares_;
  Run run_{};
};

// How many keys begin with `prefix`.
struct Bucket {
  Key prefix;
  std::uint64_t count;
};

struct ReducedColumn {
  Moments moments{};
  int shift = 0;  // a prefix is a key without this many bits
  std::vector<Bucket> buckets{};
};

// A column for each value of a trajectory, in the order of Chunk::values.
using Reduction = std::vector<ReducedColumn>;

}  // namespace stiffsweep::backends
