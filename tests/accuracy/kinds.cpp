#include "tests/accuracy/kinds.hpp"

#include <cmath>
#include <numbers>

namespace stiffsweep::test {
namespace {

using std::numbers::egamma;
using std::numbers::pi;

std::vector<double> decades(int first, int last) {
  std::vector<double> values;
  for (int power = first; power <= last; ++power) values.push_back(std::pow(10, power));
  return values;
}

// A value, and neighbours on both sides from one rounding to 1 away.
std::vector<double> around(double centre) {
  std::vector<double> values = {centre, std::nextafter(centre, 1e9)};
  for (const double distance : decades(-14, 0))
    values.insert(values.end(), {centre - distance, centre + distance});
  return values;
}

auto always(double value) {
  return [value](double /*p*/) { return value; };
}

double over_expm1(double u) { return u == 0 ? 1 : u / std::expm1(u); }

// By Simpson's rule.
double integral(const std::function<double(double)>& f, double from, double to) {
  constexpr int kPieces = 2000;
  const double h = (to - from) / kPieces;
  double sum = f(from) + f(to);
  for (int i = 1; i < kPieces; ++i) sum += (i % 2 == 0 ? 2 : 4) * f(from + i * h);
  return sum * h / 3;
}

std::vector<Kind> fading_stiffness() {
  const auto released = [](double p) { return 100 - std::log(p) - egamma; };
  return {
      {"FadingRate", "init y=1\ny'=-p*exp(-t)*(y-1)+0.01\n@ total=100", decades(4, 16),
       [=](double p) { return 1 + 0.01 * released(p); }},
      {"FadingRateOfAState", "init y=1\nz'=-1\ny'=-p*exp(z)*(y-1)+0.01\n@ total=100",
       decades(4, 16), [=](double p) { return 1 + 0.01 * released(p); }},
      // The mean of the pair obeys the first model, with half the rate and half the source.
      {"FadingBehindAFasterExchange",
       "init x=1,y=1\nx'=-1e13*(x-y)-p*exp(-t)*(x-1)+0.02\ny'=1e13*(x-y)\n@ total=100",
       decades(3, 12), [=](double p) { return 1 + 0.01 * released(p / 2); }},
      {"Weir", "init y=0.5\ny'=1-0.1*t-p*max(y-1,0)\n@ total=14", decades(4, 14), always(0.2)},
      {"WeirAsASwitch", "init y=0.5\ny'=1-0.1*t-heav(y-1)*p*(y-1)\n@ total=14", decades(4, 14),
       always(0.2)},
  };
}

std::vector<Kind> poles() {
  return {
      {"MichaelisMenten", "init s=100\nv=10*s/(p+s)\ns'=-v\ny'=v\n@ total=24", decades(-14, 0),
       always(100)},
      {"PoleInsideAFraction", "init s=100\nv=10/(1+p/s)\ns'=-v\ny'=v\n@ total=24", decades(-12, -1),
       always(100)},
      // s ends at p^2 / 140, to first order.
      {"EvenHillTerm", "init s=100\nv=10*s^2/(p^2+s^2)\ns'=-v\ny'=v\n@ total=24", decades(-12, -2),
       always(100)},
      {"Titration", "b'=0.002\n0=y+b-p/y-0.1\nsolv y=0.1\n@ total=100", decades(-20, -8),
       [](double p) { return p / (0.05 + std::sqrt(0.0025 + p)); }},
      {"BindingFromAFarGuess", "x'=0\n0=y+y/(p+y)-0.5\nsolv y=1\n@ total=1", decades(-12, 0),
       [](double p) { return p / (p + 0.5 + std::sqrt((p + 0.5) * (p + 0.5) + 2 * p)); }},
      {"ARemovableZeroIsCrossed", "init x=-1\nx'=1\ny'=sin(p*x)/(p*x)+x/abs(x)\n@ total=2.5",
       decades(-10, 0),
       [](double p) {
         return 0.5 +
                integral([p](double x) { return x == 0 ? 1 : std::sin(p * x) / (p * x); }, -1, 1.5);
       }},
  };
}

std::vector<Kind> removable_singularities() {
  return {
      // Each of the seven terms is u / (exp(u) - 1) with u = -(v + 40) / 10.
      {"GatingSpellings",
       "par a=-40, b=-40, k=10\ninit v=p\nv'=0\nu=-(v+40)/10\n"
       "y'=0.1*(v+40)/(1-exp(-(v+40)/10)) + (-0.1*v-4)/(exp(-0.1*v-4)-1) + u*(1/expm1(u)) \\\n"
       " + (a-v)/k/(exp((b-v)/k)-1) + u*exp(-u/2)/(2*sinh(u/2)) + (u/2)*(1/tanh(u/2))-u/2 \\\n"
       " + 1/exprel(u)\n@ total=1",
       around(-40), [](double p) { return 7 * over_expm1(-(p + 40) / 10); }},
      // Once with the voltage as a state, and once clamped.
      {"GhkFlux",
       "par f=96485, r=8.314, temp=310, ci=1e-4, co=2\ninit v=p\nv'=0\nw=v*f/(r*temp)/1000\n"
       "c=f*p/(r*temp)/1000\ny'=2*w*(ci*exp(2*w)-co)/(exp(2*w)-1) + "
       "2*c*(ci*exp(2*c)-co)/(exp(2*c)-1)"
       " + (v*ci-v*co*exp(-2*w))/(1-exp(-2*w))\n@ total=1",
       around(0),
       [](double p) {
         const double per_volt = 2 * 96485 / (8.314 * 310) / 1000;
         const double u = per_volt * p;
         return (2 + 1 / per_volt) * (1e-4 * std::exp(u) - 2) * over_expm1(u);
       }},
      // The rest point is the singular one, so every stiff step needs the slope there.
      {"JacobianAtTheSingularity",
       "init y=-39\ny'=p*(1-0.1*(y+40)/(1-exp(-(y+40)/10)))\n@ total=1e3", decades(0, 10),
       always(-40)},
  };
}

std::vector<Kind> small_values() {
  return {
      {"TinyStart", "init y=p, big=1\ny'=-y\nbig'=0\n@ total=10", decades(-20, 10),
       [](double p) { return p * std::exp(-10); }},
      {"TinyDose", "g'=-g\ny'=g-0.1*y\nat 3: g=g+p\n@ total=51", decades(-20, 0),
       [](double p) { return p * (std::exp(-4.8) - std::exp(-48)) / 0.9; }},
      {"TinySourceBesideALargeState", "init a=1\na'=-1e-3*a\nx'=p*a-x\ny'=x-y\n@ total=30",
       decades(-25, 0), [](double p) { return p * std::exp(-0.03) / (0.999 * 0.999); }, 1e-4},
      {"TinyPulse", "y'=p*exp(-((t-50)/0.01)^2)\n@ total=100", decades(-20, 0),
       [](double p) { return p * 0.01 * std::sqrt(pi); }, 1e-4},
      // n is nothing but rounding, and must not hold the others back.
      {"RoundingHasNoScale",
       "init y=p, z=3*p\ny'=-y\nz'=-z\nn'=y-z/3+p*(sin(t)^2+cos(t)^2-1)\nm'=n-m\n@ total=10",
       decades(-15, 0), [](double p) { return p * std::exp(-10); }},
  };
}

std::vector<Kind> forcing() {
  return {
      {"SinePower", "y'=sin(pi*t/24)^p\n@ total=240", decades(1, 10),
       [](double p) {
         const double ratio = p < 1e5 ? std::exp(std::lgamma((p + 1) / 2) - std::lgamma(p / 2 + 1))
                                      : std::sqrt(2 / p) * (1 - 0.25 / p);
         return 240 / std::sqrt(pi) * ratio;
       }},
      {"TanhPulse", "y'=(tanh((t-50)/p)-tanh((t-50-100*p)/p))/p\n@ total=100", decades(-9, -1),
       always(200)},
      {"LogisticPulse", "y'=1/(1+exp((50-t)/p))/(1+exp((t-51)/p))\n@ total=100", decades(-12, -2),
       always(1)},
      {"PeriodicGaussian", "y'=exp(-((mod(t,10)-5)/p)^2)/p\n@ total=100", decades(-9, 0),
       always(10 * std::sqrt(pi))},
      {"Lorentzian", "y'=p/(p^2+(t-50)^2)\n@ total=100", decades(-9, 1),
       [](double p) { return 2 * std::atan(50 / p); }},
      {"AlphaSynapse", "s=max(t-50,0)/p\ny'=s*exp(-s)/p\n@ total=100", decades(-9, 0), always(1)},
      // It holds the crest, to within the lag that p allows.
      {"IdealDiode", "y'=max((1+t)*sin(100*pi*t)-y,0)/p\n@ total=0.2", decades(-16, -6),
       [](double /*p*/) { return 1.185 + 1 / (2 * 1.185 * 1e4 * pi * pi); }},
  };
}

std::vector<Kind> windows() {
  return {
      {"StateWindow", "init x=300\nx'=1\ny'=if((x>350)&(x<(350+p)))then(1/p)else(0)\n@ total=100",
       decades(-7, 1), always(1)},
      {"WindowNearZero", "init x=-1\nx'=1\ny'=heav(x)*heav(p-x)/p\n@ total=2", decades(-10, 0),
       always(1)},
      {"TriangularWindow", "init x=300\nx'=1\ny'=max(0,1-abs(x-350)/p)/p\n@ total=100",
       decades(-7, 1), always(1)},
      {"GaussianWindow", "init x=300\nx'=1\ny'=exp(-((x-350)/p)^2)/p\n@ total=100", decades(-7, 0),
       always(std::sqrt(pi))},
      {"ABranchWithoutAValueBeyond",
       "init x=p\nx'=-p\ny'=if(x>0)then(x/p*log(x/p))else(1)\n@ total=2", decades(-5, 5),
       always(0.75)},
      {"ATriggerThatTurnsNan",
       "init x=1\nx'=-1\ny'=1\nwhen log(x) < -p: stop\n@ total=2",
       {0.1, 1, 3, 10, 23, 50, 500},
       [](double p) { return -std::expm1(-p); },
       1e-12},
  };
}

std::vector<Kind> late_transients() {
  return {
      {"LateDose", "a'=-p*a\ny'=p*a-1e-6*y\nat 1e7: a=a+1\n@ total=1.1e7", decades(2, 20),
       always(std::exp(-1))},
      {"LateIgnition",
       "init y=p, c=1\nr=1e12*c*exp(-25000/y)\ny'=2000*r\nc'=-r\n@ total=1e30",
       {250, 300, 350, 400, 450, 500, 600, 800},
       [](double p) { return p + 2000; }},
      // v reaches any height at t = 1, so each cycle takes that long.
      {"ExponentialSpike",
       "v'=exp(v)\ny'=0\nwhen v > p: v=0, y=y+1\n@ total=100.5",
       {20, 30, 40, 60, 100, 200},
       always(100),
       0},
  };
}

std::vector<Kind> zeros() {
  return {
      // w = t^4 / 24
      {"FractionalPowerFromZero",
       "a'=1\nb'=a\nc'=b\nw'=c\ny'=w^p\n@ total=2",
       {0.1, 0.25, 0.5, 0.9, 1, 1.5, 2.5, 3.7},
       [](double p) { return std::pow(2, 4 * p + 1) / (4 * p + 1) / std::pow(24, p); }},
      {"ARootThatRunsDry",
       "init x=1\nx'=-x^p\ny'=x^p\n@ total=20",
       {0.1, 0.3, 0.5, 0.7, 0.9},
       always(1)},
      {"DormantStates", "init y=2\ne'=9*i-e\ni'=e*(1-i)-i\ny'=1-y+p*(e+i)\n@ total=200",
       decades(0, 10), always(1)},
  };
}

}  // namespace

const std::vector<Kind>& all_kinds() {
  static const std::vector<Kind> kinds = [] {
    std::vector<Kind> all;
    for (const auto group : {fading_stiffness, poles, removable_singularities, small_values,
                             forcing, windows, late_transients, zeros}) {
      for (Kind& kind : group()) all.push_back(std::move(kind));
    }
    return all;
  }();
  return kinds;
}

}  // namespace stiffsweep::test
