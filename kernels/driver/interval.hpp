#pragma once

#include "kernels/driver/job.hpp"
#include "kernels/lanes/lane_move.hpp"

namespace stiffsweep::kernels {

// The latest time that is the same instant as t.
template <class Time>
SS_INLINE Time end_of_instant(Time t) {
  return mad(abs(t), kSameInstant, t);
}

// How far fixed steps have come. An event may fall between two points of their grid.
template <class Time>
struct GridPlace {
  using Mask = typename Time::Mask;
  Time points_passed;
  Mask is_on_grid;
  SS_LANE_FIELDS(points_passed, is_on_grid)

  SS_INLINE void begin(Mask lanes) {
    points_passed = select(lanes, 0, points_passed);
    is_on_grid |= lanes;
  }

  SS_INLINE void move(Mask lanes, Mask reaches_point) {
    points_passed = select(lanes & reaches_point, points_passed + 1, points_passed);
    is_on_grid = (is_on_grid & ~lanes) | (lanes & reaches_point);
  }
};

// Where the next step leads, in rising time.
template <class Time>
struct Interval {
  using Mask = typename Time::Mask;
  Time h;
  Time t_new;
  Mask overshoots;  // t_new is only an inner node of the block that h spans
  Mask ends_on_grid;
  Mask is_fine = Mask::none();  // see FineTime

  // To the next point of the grid, or to a stop before it. If t_end is a node of
  // the last block, that keeps its length, so that the result is the method's own value at the
  // node. Otherwise the last step is shortened.
  SS_LONG static Interval fixed(const Job& job, Time t, Time t_end, const GridPlace<Time>& place,
                                Time stop, bool is_block) {
    constexpr double kRounder = 0x1.8p52;
    const Time slack = min(kSameInstant * max(abs(t_end), abs(Time(job.t_start))), job.dt / 4);
    const Time next = mad(place.points_passed + 1, job.fixed_step, job.t_start);
    const Mask is_last = next >= t_end - slack;
    const Mask is_past = next > t_end + slack;
    Mask overshoots = Mask::none();
    if (is_block) {
      const Time span = t_end - job.t_start;
      const Time nodes = span / job.dt + kRounder - kRounder;
      overshoots = is_past & (nodes > 0) & (abs(mad(nodes, job.dt, -span)) <= slack);
    }
    const Time point = select(is_last, t_end, next);
    const Mask is_stopped = stop < point - kSameInstant * abs(point);
    const Mask is_whole = place.is_on_grid & ~is_stopped & (~is_past | overshoots);
    const Time t_new = select(is_stopped, stop, point);
    return {select(is_whole, job.fixed_step, t_new - t), t_new, is_whole & overshoots, ~is_stopped};
  }
};

}  // namespace stiffsweep::kernels
