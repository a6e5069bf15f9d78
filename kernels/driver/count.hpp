#pragma once

#include "kernels/lanes/lane_move.hpp"

namespace stiffsweep::kernels {

// A whole number for each lane. On a CPU it is a float64, which is exact up to 2^53 and shares the
// masks of the times. Most GPUs have few float64 units, so there it is an integer.
template <class Time>
class Count {
 public:
  using Mask = typename Time::Mask;

#if defined(SS_DEVICE)
  SS_INLINE Time value() const { return static_cast<double>(count_); }
  // A fraction is rounded up.
  SS_INLINE void set(Mask lanes, Time to) {
    if (!any(lanes)) return;
    count_ = nearest(min(to, 0x1p51));
    if (any(value() < to)) ++count_;
  }
  template <class Real>
  SS_INLINE void add(Real few) {
    count_ += nearest(few);
  }
  SS_INLINE void add(Mask lanes, int few) { count_ += any(lanes) ? few : 0; }
  SS_INLINE Mask is(int few) const { return Mask::where(count_ == few); }
  SS_INLINE Mask has_reached(const Count& other) const {
    return Mask::where(count_ >= other.count_);
  }
#else
  SS_INLINE const Time& value() const { return count_; }
  SS_INLINE void set(Mask lanes, Time to) { count_ = select(lanes, to, count_); }
  template <class Real>
  SS_INLINE void add(Real few) {
    count_ = count_ + convert<Time>(few);
  }
  SS_INLINE void add(Mask lanes, int few) { count_ = select(lanes, count_ + few, count_); }
  SS_INLINE Mask is(int few) const { return count_ == few; }
  SS_INLINE Mask has_reached(const Count& other) const { return count_ >= other.count_; }
#endif

  SS_LANE_FIELDS(count_)

 private:
#if defined(SS_DEVICE)
  // Adding this power of two leaves the number in the lowest bits, and is quicker than converting.
  template <class Real>
  SS_INLINE static Index nearest(Real x) {
    using L = Limits<typename Real::Number>;
    constexpr auto kUnit = typename L::Bits{1} << L::kFractionBits;
    return __builtin_bit_cast(typename L::Bits, (x + static_cast<double>(kUnit))[0]) & (kUnit - 1);
  }

  Index count_;
#else
  Time count_;
#endif
};

}  // namespace stiffsweep::kernels
