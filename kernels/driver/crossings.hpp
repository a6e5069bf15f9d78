#pragma once

#include "kernels/driver/scan.hpp"
#include "kernels/methods/step.hpp"

namespace stiffsweep::kernels {

// Finds the first place in a step at which one of the model's event functions is negative.
template <class System>
class Crossings {
 public:
  SS_USING_SYSTEM_TYPES;
  static constexpr int kCount = System::Model::kEventFunctions;
  using Values = Array<Real, kCount>;

  struct Found {
    Mask crossing;
    Mask missed_rebound;
    Mask should_land;
  };

  SS_INLINE void begin(Mask lanes) {
    window_.reset(lanes);
    last_time_ = select(lanes, not_a_number(), last_time_);
    last_gap_ = select(lanes, 0, last_gap_);
    crowded_ = select(lanes, 0, crowded_);
    landings_ = select(lanes, 0, landings_);
    SS_EACH (k, kCount) overshoot_[k] = select(lanes, 0, overshoot_[k]);
  }

  // Looks at the fractions 0 ... end of the step from t to t + h, in rising time. Returns the lanes
  // that cross, and moves their `end` to just past the zero. event_functions(place, values)
  // evaluates.
  //
  // Inside a stiff step, dense output lies a little off the slow solution. A trajectory that went
  // on from there would snap back over the boundary, and cross twice. So a lane is not said to
  // cross where that error matters: it should step again, as far as `end`. `dense_error` is
  // squared, and in units of what is negligible.
  template <class EventFunctions>
  SS_LONG Found find(Mask lanes, Time t, Time h, Real dense_error, Real& end,
                     EventFunctions event_functions) {
    constexpr double kAllowedRoughness = 0.05;
    constexpr double kMostLandings = 8;  // each may fall short

    Scan<Real, kCount> scan(lanes, 0, end, window_.as_width(h));
    // After a bounce, an event function starts at zero and may dip for a time that no fit would
    // notice.
    const Time moment = max(1e-13 * abs(t), 1e3 * kEpsilon * last_gap_);
    Real glance = select(t == last_time_, convert<Real>(moment / h), infinity());

    Bracket bracket{0, 0, {}, {}};
    Mask crossing = Mask::none();
    while (any(scan.lanes)) {
      const Mask fitting =
          scan.try_window(event_functions, [](int /*k*/, const Quartic<Real>& fit) {
            return kAllowedRoughness * max(abs(fit.c[0]), fit.swing());
          });
      const Real suspect = first_suspect(scan, glance);
      const Mask suspicious = fitting & (suspect <= scan.to);
      glance = select(fitting, infinity(), glance);
      if (any(suspicious)) {
        Values values;
        event_functions(select(suspicious, suspect, 0), values);
        const Mask found = suspicious & any_negative(values);
        bracket.move_low(found, scan.from, scan.samples[0]);
        bracket.move_high(found, suspect, values);
        crossing |= found;
        scan.lanes &= ~found;
        scan.setbacks = select(suspicious, scan.setbacks + 0.5, scan.setbacks);
        scan.move_on(suspicious & ~found, suspect, values);
      }
      scan.move_on(fitting & ~suspicious, scan.to, scan.samples[kSamples - 1]);
    }
    window_.keep(lanes, scan.width, h);
    Mask has_sunk = Mask::none();
    SS_EACH (k, kCount) has_sunk |= scan.samples[0][k] > sinking_depth_[k];
    Found result{crossing, lanes & has_sunk & ~crossing, Mask::none()};
    SS_EACH (k, kCount) overshoot_[k] = select(lanes, 0, overshoot_[k]);
    if (!any(crossing)) return result;
    // In a fine step, the states move on while the time stands still.
    constexpr double kCoarsest = 1e-10;
    narrow(crossing, convert<Real>(min(2 * Limits<double>::kEpsilon * abs(t) / h, kCoarsest)),
           bracket, event_functions);
    end = select(crossing, bracket.high, end);
    const Real share_of_error = 4 * end * (1 - end);
    result.should_land = crossing & (share_of_error * share_of_error * dense_error > 1) &
                         (convert<Time>(end) * h > moment) & (landings_ < kMostLandings);
    landings_ = select(crossing, select(result.should_land, landings_ + 1, 0), landings_);
    result.crossing &= ~result.should_land;
    SS_EACH (k, kCount) overshoot_[k] = select(result.crossing, -bracket.at_high[k], overshoot_[k]);
    return result;
  }

  // An event may send the state straight back to the boundary that it has just crossed, as a
  // floor does a ball. If that bounce is lower than rounding, no crossing follows, and the state
  // would sink through unnoticed. This arms find() to report it. `incoming` is the slope before the
  // event, and f that after it. Returns the lanes that are sent back every time: they slide.
  SS_LONG Mask watch_rebounds(System& system, Mask lanes, Time t, Time elapsed, const Vector& y,
                              const Vector& incoming, const Vector& f) {
    using Model = typename System::Model;
    constexpr double kGlance = 1e-4;
    Values noise;
    Values now;
    Values unturned;
    Values ahead;
    system.with_whole_state(y, [&](auto& storage, const Real* whole) {
      Model::noises(storage, t, whole, noise.items);
    });
    SS_KEEP_LOOP
    for (int look = 0; look < 3; ++look) {
      const Time glance = look == 0 ? 0 : kGlance * elapsed;
      Vector moved;
      SS_EACH (i, kLocal)
        moved[i] = mad(convert<Real>(glance), look == 1 ? incoming[i] : f[i], y[i]);
      system.with_whole_state(moved, [&](auto& storage, const Real* whole) {
        Model::event_functions(storage, t + glance, whole, ahead.items);
      });
      if (look == 0) now = ahead;
      if (look == 1) unturned = ahead;
    }
    Mask is_sent_back = Mask::none();
    SS_EACH (k, kCount) {
      const Real shallow = 2 * mad(noise[k], 2, overshoot_[k]);
      const Mask rebounds = (overshoot_[k] > 0) & (now[k] <= shallow) & (ahead[k] < now[k]) &
                            (unturned[k] >= now[k]) & (now[k] > noise[k]) &
                            Mask::where(!Model::kHasMass);
      sinking_depth_[k] =
          select(lanes, select(rebounds, 4 * shallow, infinity()), sinking_depth_[k]);
      is_sent_back |= rebounds;
    }
    rebounds_ = select(lanes, select(is_sent_back, rebounds_ + 1, 0), rebounds_);
    return lanes & (rebounds_ > 4 * kMostInACrowd);
  }

  // Notes that these lanes cross at t. Returns those whose crossings pile up without end.
  SS_INLINE Mask note(Mask lanes, Time t, double t_start) {
    constexpr double kCrowded = 1e-10;
    const Time gap = t - last_time_;
    const Mask is_close = gap <= kCrowded * max(abs(t), t - t_start);
    crowded_ = select(lanes, select(is_close, crowded_ + 1, 0), crowded_);
    last_gap_ = select(lanes, select(is_nan(gap), t - t_start, gap), last_gap_);
    last_time_ = select(lanes, t, last_time_);
    return lanes & (crowded_ > kMostInACrowd);
  }

  SS_LANE_FIELDS(window_, last_time_, overshoot_, sinking_depth_, last_gap_, crowded_, rebounds_,
                 landings_)

 private:
  static constexpr double kEpsilon = Limits<typename Real::Number>::kEpsilon;
  static constexpr int kMostInACrowd = 4 + 2 * kCount;

  struct Bracket {
    Real low;
    Real high;  // some event function is negative here
    Values at_low;
    Values at_high;

    SS_INLINE void move_low(Mask lanes, Real place, const Values& values) {
      low = select(lanes, place, low);
      assign(lanes, values, at_low);
    }
    SS_INLINE void move_high(Mask lanes, Real place, const Values& values) {
      high = select(lanes, place, high);
      assign(lanes, values, at_high);
    }
  };

  SS_INLINE static Mask any_negative(const Values& values) {
    Mask negative = Mask::none();
    SS_EACH (k, kCount) negative |= values[k] < 0;
    return negative;
  }

  // The first place in the window with a negative sample, or a dip that may reach zero; or
  // infinity.
  SS_INLINE static Real first_suspect(const Scan<Real, kCount>& scan, Real glance) {
    constexpr double kLeastProgress = 1e-3;
    Real first = infinity();
    SS_KEEP_LOOP
    for (int k = 0; k < kCount; ++k) {
      const Quartic<Real> fit = scan.quartic(k);
      const Mask is_near = ~(fit.c[0] - fit.swing() > 2 * fit.roughness());
      if (!any(is_near & scan.lanes)) continue;
      first = select(is_near, min(glance, first), first);
      SS_KEEP_LOOP
      for (int j = 0; j < kSamples; ++j) {
        first = select(is_near & (scan.samples[j][k] < 0), min(scan.place(sample_point(j)), first),
                       first);
        if (j == 0) continue;
        const Mask dips = is_near & ~scan.has_given_up() & (fit.slope(sample_point(j - 1)) < 0) &
                          (fit.slope(sample_point(j)) >= 0);
        if (!any(dips & scan.lanes)) continue;
        const Real u = fit.turning_point(sample_point(j - 1), sample_point(j));
        const Mask is_deep = (fit.value(u) < fit.roughness()) & (u > kLeastProgress - 1);
        first = select(dips & is_deep, min(scan.place(u), first), first);
      }
    }
    return first;
  }

  // The Illinois form of false position, towards the earliest zero, with bisections if it is slow.
  template <class EventFunctions>
  SS_LONG static void narrow(Mask lanes, Real time_resolution, Bracket& bracket,
                             EventFunctions event_functions) {
    constexpr int kPatience = 8;
    constexpr int kMaxIterations = 250;
    Real low_weight = 1;
    Real high_weight = 1;
    Mask moved_low = Mask::none();
    Mask moved_high = Mask::none();
    SS_KEEP_LOOP
    for (int iteration = 0; iteration < kMaxIterations; ++iteration) {
      const Real width = bracket.high - bracket.low;
      const Real tolerance = max(time_resolution, 2 * kEpsilon * max(bracket.high, kEpsilon));
      lanes &= width > 2 * tolerance;
      if (!any(lanes)) return;
      Real share = 1;
      SS_EACH (k, kCount) {
        const Real low = low_weight * bracket.at_low[k];
        const Real secant = low / mad(-high_weight, bracket.at_high[k], low);
        share = select(bracket.at_high[k] < 0, min(secant, share), share);
      }
      if (iteration >= kPatience && iteration % 2 == 0) share = 0.5;
      const Real place = bracket.low + min(max(share * width, tolerance), width - tolerance);

      Values values;
      event_functions(select(lanes, place, 0), values);
      const Mask is_past = any_negative(values);
      low_weight = select(moved_high & is_past, 0.5 * low_weight, 1);
      high_weight = select(moved_low & ~is_past, 0.5 * high_weight, 1);
      moved_high = lanes & is_past;
      moved_low = lanes & ~is_past;
      bracket.move_high(moved_high, place, values);
      bracket.move_low(moved_low, place, values);
    }
  }

  WindowLength<Real, Time> window_;
  Time last_time_;        // of a crossing
  Values overshoot_;      // how far below zero each event function was at the crossing just made
  Values sinking_depth_;  // past which an event function has missed its rebound
  Time last_gap_;
  Time crowded_;   // how many in a row have come close after the last
  Real landings_;  // since the last crossing
  Real rebounds_;  // in a row
};

}  // namespace stiffsweep::kernels
