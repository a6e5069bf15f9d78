#pragma once

#include "kernels/lanes/warp.hpp"

namespace stiffsweep::kernels {

// Dense LU with partial pivoting by a whole warp. Each lane holds the rows of its own components,
// and every row or value that others need travels by shuffle.
template <int kRows>
class WarpLu {
 public:
  static constexpr int kLocal = warp::locals_for(kRows);

  template <class Scalar, class Real>
  struct Factors {
    Scalar a[kLocal][kRows];  // negated: the multipliers, then U with each row divided by its pivot
    Scalar inverse[kLocal];   // of the pivots
    int origin[kLocal];       // the row of the matrix that each of these was
    bool is_singular;
  };

  // entry(row, column) is the matrix, and 0 in the rows that only pad the last lanes.
  template <class Scalar, class Real, class Entry>
  SS_INLINE static void factor(Entry entry, Factors<Scalar, Real>& lu) {
    SS_UNROLL
    for (int r = 0; r < kLocal; ++r) {
      const int row = lu.origin[r] = warp::component(r);
      SS_EACH (j, kRows) lu.a[r][j] = entry(row, j);
      lu.inverse[r] = lu.a[r][0];  // stays 0 in a row that only pads
    }
    lu.is_singular = false;
    SS_EACH (k, kRows) {
      const int pivot = choose_pivot(k, lu);
      if (pivot != k) exchange_rows(k, pivot, lu);
      eliminate(k, lu);
    }
    SS_EACH (j, kRows) {
      each_row([&](int r, int row) {
        if (row < j) lu.a[r][j] = lu.a[r][j] * lu.inverse[r];
      });
    }
  }

  template <class Scalar, class Real>
  SS_INLINE static void solve(const Factors<Scalar, Real>& lu, Array<Scalar, kLocal>& x) {
    const Array<Scalar, kLocal> given = x;
    SS_UNROLL
    for (int source = 0; source < kLocal; ++source) {
      SS_UNROLL
      for (int r = 0; r < kLocal; ++r) {
        const Scalar value = warp::from_lane(lu.origin[r] % kWarpSize, given[source]);
        if (lu.origin[r] / kWarpSize == source) x[r] = value;
      }
    }
    SS_EACH (k, kRows - 1) {
      const Scalar known = component(k, [&](int r) { return x[r]; });
      each_row([&](int r, int row) {
        if (row > k) x[r] = mad(lu.a[r][k], known, x[r]);
      });
    }
    each_row([&](int r, int /*row*/) { x[r] = x[r] * lu.inverse[r]; });
    SS_EACH (from_last, kRows - 1) {
      const int k = kRows - 1 - from_last;
      const Scalar known = component(k, [&](int r) { return x[r]; });
      each_row([&](int r, int row) {
        if (row < k) x[r] = mad(lu.a[r][k], known, x[r]);
      });
    }
  }

  template <class Scalar, class Real>
  SS_INLINE static bool is_singular(const Factors<Scalar, Real>& lu) {
    return lu.is_singular;
  }

 private:
  template <class Action>
  SS_INLINE static void each_row(Action action) {
    SS_UNROLL
    for (int r = 0; r < kLocal; ++r) action(r, warp::component(r));
  }

  // Gives every lane value(r) of the lane that holds `row`. The indices stay compile-time
  // constants.
  template <class Value>
  SS_INLINE static auto component(int row, Value value) {
    auto own = value(0);
    SS_UNROLL
    for (int r = 1; r < kLocal; ++r) {
      if (row / kWarpSize == r) own = value(r);
    }
    return warp::from_lane(row % kWarpSize, own);
  }

  // The leading bits of a size and its row make one integer, so a round of the search is one
  // shuffle and no float64 work. Of sizes that agree to four digits, the first is taken.
  template <class Scalar, class Real>
  SS_INLINE static int choose_pivot(int k, Factors<Scalar, Real>& lu) {
    using Bits = typename Limits<typename Real::Number>::Bits;
    constexpr int kRowBits = 63;
    static_assert(kRows - 1 <= kRowBits);
    int best = kRowBits - k;
    each_row([&](int r, int row) {
      const auto bits =
          __builtin_bit_cast(Bits, max(magnitude(lu.a[r][k]), 0)[0]);  // NaN counts as 0
      const auto leading = static_cast<int>(bits >> 8 * (sizeof(Bits) - sizeof(int)));
      const int key = (leading & ~kRowBits) | (kRowBits - row);
      if (row >= k && row < kRows && key > best) best = key;
    });
    SS_UNROLL
    for (int distance = kWarpSize / 2; distance > 0; distance /= 2) {
      const int other = warp::from_lane(warp::lane() ^ distance, best);
      best = other > best ? other : best;
    }
    lu.is_singular = lu.is_singular || best <= kRowBits;
    return kRowBits - (best & kRowBits);
  }

  template <class Scalar, class Real>
  SS_INLINE static void exchange_rows(int k, int pivot, Factors<Scalar, Real>& lu) {
    const auto exchange = [&](auto element) {
      const auto upper = component(k, element);
      const auto lower = component(pivot, element);
      each_row([&](int r, int row) {
        if (row == k || row == pivot) element(r) = row == k ? lower : upper;
      });
    };
    exchange([&](int r) -> int& { return lu.origin[r]; });
    SS_EACH (j, kRows) exchange([&](int r) -> Scalar& { return lu.a[r][j]; });
  }

  template <class Scalar, class Real>
  SS_INLINE static void eliminate(int k, Factors<Scalar, Real>& lu) {
    const Scalar inverse = reciprocal(component(k, [&](int r) { return lu.a[r][k]; }));
    each_row([&](int r, int row) {
      const Scalar own = lu.a[r][k];
      lu.a[r][k] = -(row > k ? own * inverse : own);
      if (row == k) lu.inverse[r] = inverse;
    });
    SS_EACH (from_last, kRows - 1 - k) {
      const int j = kRows - 1 - from_last;
      const Scalar above = component(k, [&](int r) { return lu.a[r][j]; });
      each_row([&](int r, int row) {
        if (row > k) lu.a[r][j] = mad(lu.a[r][k], above, lu.a[r][j]);
      });
    }
  }
};

}  // namespace stiffsweep::kernels
