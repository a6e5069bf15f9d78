#pragma once

#include "kernels/lanes/lane_move.hpp"
#include "kernels/lanes/rough_math.hpp"

namespace stiffsweep::kernels {

// A window is sampled at the five Lobatto points of u = -1 ... 1.
inline constexpr int kSamples = 5;
SS_INLINE double sample_point(int j) {
  constexpr double kInner = 0.6546536707079771;
  return j == 0 || j == 4 ? 0.5 * j - 1 : (j - 2) * kInner;
}

// The polynomial in u through the samples of one window.
template <class Real>
struct Quartic {
  Real c[kSamples];

  SS_INLINE Quartic(Real v0, Real v1, Real v2, Real v3, Real v4) {
    constexpr double kInnerSquared = 3.0 / 7;
    const Real even = mad(v0 + v4, 0.5, -v2);
    const Real odd = (v4 - v0) * 0.5;
    c[0] = v2;
    c[4] = mad(mad(v1 + v3, 0.5, -v2), -1 / kInnerSquared, even) * (1 / (1 - kInnerSquared));
    c[3] = mad(v3 - v1, -0.5 / sample_point(3), odd) * (1 / (1 - kInnerSquared));
    c[2] = even - c[4];
    c[1] = odd - c[3];
  }

  SS_INLINE Real value(Real u) const {
    return mad(mad(mad(mad(c[4], u, c[3]), u, c[2]), u, c[1]), u, c[0]);
  }
  SS_INLINE Real slope(Real u) const {
    return mad(mad(mad(4 * c[4], u, 3 * c[3]), u, 2 * c[2]), u, c[1]);
  }
  SS_INLINE Real swing() const { return abs(c[1]) + abs(c[2]); }
  // Beside swing(), this grows as the square of the window's width.
  SS_INLINE Real roughness() const { return abs(c[3]) + abs(c[4]); }

  // Lobatto's rule, which is exact to degree 7, in terms of the coefficients.
  SS_INLINE Real mean() const { return mad(c[4], 0.2, mad(c[2], 1.0 / 3, c[0])); }

  // The zero of the slope between two points at which it has opposite signs.
  SS_INLINE Real turning_point(double low, double high) const {
    constexpr int kNewtonSteps = 4;
    const Real at_low = slope(low);
    Real u = mad(at_low / (at_low - slope(high)), high - low, low);
    SS_KEEP_LOOP
    for (int i = 0; i < kNewtonSteps; ++i) {
      const Real next = u - slope(u) / mad(mad(12 * c[4], u, 6 * c[3]), u, 2 * c[2]);
      u = select((next >= low) & (next <= high), next, u);
    }
    return u;
  }
};

// Walks across a step in windows narrow enough for a quartic to follow each of kCount functions of
// the dense output. Step control sees only the states, and a function of them or of time may vary
// much faster. Places are fractions of the step.
template <class Real, int kCount>
struct Scan {
  using Mask = typename Real::Mask;
  using Values = Array<Real, kCount>;

  Mask lanes;  // that have not reached their end
  Real from;
  Real end;
  Real width;  // of the next window
  Real to = 0;
  Real setbacks = 0;
  bool has_begun = false;
  Values samples[kSamples];

  SS_INLINE Scan(Mask scanning, Real first, Real last, Real first_width)
      : lanes(scanning), from(first), end(last), width(first_width) {}

  SS_INLINE Real place(Real u) const {
    return select(u == 1, to, mad(u + 1, (to - from) * 0.5, from));
  }
  SS_INLINE Quartic<Real> quartic(int k) const {
    return {samples[0][k], samples[1][k], samples[2][k], samples[3][k], samples[4][k]};
  }
  // Rounding noise is rough at every width, so after a few tries the rest is taken as it comes.
  SS_INLINE Mask has_given_up() const { return setbacks >= 4; }

  // Samples the next window, and returns the lanes in which it is narrow enough.
  // sample(place, values) evaluates the functions; allowance(k, quartic) is the roughness allowed.
  template <class Sample, class Allowance>
  SS_INLINE Mask try_window(Sample sample, Allowance allowance) {
    constexpr double kNarrowest = 0x1p-16;
    constexpr double kExcessAtEdge = 4;
    width = select(lanes, select(has_given_up(), 1, max(width, kNarrowest)), width);
    to = select(mad(width, 1.25, from) < end, from + width, end);
    SS_KEEP_LOOP
    for (int j = has_begun ? 1 : 0; j < kSamples; ++j) sample(place(sample_point(j)), samples[j]);
    has_begun = true;

    Real excess = 0;
    SS_EACH (k, kCount) {
      const Quartic<Real> fit = quartic(k);
      excess = max(fit.roughness() / allowance(k, fit), excess);
      // A function that leaves its domain in the window may do anything before that.
      const Mask has_edge = ~is_finite(fit.roughness()) &
                            (is_finite(samples[0][k]) | is_finite(samples[kSamples - 1][k]));
      excess = select(has_edge, max(excess, kExcessAtEdge), excess);
    }
    const Mask is_rough = lanes & (excess > 1);
    const Mask is_narrowest = width <= kNarrowest;
    setbacks = select(is_rough & is_narrowest, setbacks + 1, setbacks);
    const Real suitable = (to - from) * max(0.8 / sqrt(excess), 0.25);
    // A window that the end of the step cut short tells little about a wider one.
    const Real next =
        select(is_rough, suitable, min(max(suitable, select(to == end, width, 0)), 4 * width));
    width = select(lanes, next, width);
    return lanes & (~is_rough | is_narrowest | has_given_up());
  }

  // These lanes go on from `reached`, where the functions have the given values.
  SS_INLINE void move_on(Mask moving, Real reached, const Values& values) {
    from = select(moving, reached, from);
    SS_EACH (k, kCount) samples[0][k] = select(moving, values[k], samples[0][k]);
    lanes &= from < end;
  }
};

// Carries a scan's width from one step to the next, as a length of time.
template <class Real, class Time>
struct WindowLength {
  Time length;
  SS_LANE_FIELDS(length)

  SS_INLINE void reset(typename Real::Mask lanes) { length = select(lanes, infinity(), length); }
  SS_INLINE Real as_width(Time h) const { return convert<Real>(min(length / h, 4)); }
  SS_INLINE void keep(typename Real::Mask lanes, Real width, Time h) {
    length = select(lanes, convert<Time>(width) * h, length);
  }
};

}  // namespace stiffsweep::kernels
