#include "host/study/verification.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "host/study/representatives.hpp"
#include "host/sweep/problem.hpp"

namespace stiffsweep::study {
namespace {

using backends::Chunk;

// More than a warp, and a multiple of no vector's width.
constexpr std::size_t kVerifiedCount = 37;
// The reference back end is slow on a large model.
constexpr std::size_t kLargeModelCount = 5;
constexpr int kLargeModelStates = 30;

// Back ends choose their steps differently, so their results differ as much as their errors do.
constexpr double kAllowedRtols = 30;
constexpr double kAllowedReferenceErrors = 10;

constexpr const char* kRobertson = R"(
par k1=0.04, k2=3e7, k3=1e4
init a=1
a' = -k1*a + k3*b*c
b' = k1*a - k3*b*c - k2*b^2
c' = k2*b^2
aux total = a + b + c
@ total=1e4
)";

constexpr const char* kForcedOscillator = R"(
par mu=1
init x=2
x' = v
v' = mu*(1 - x^2)*v - x + sin(2*t)*exp(-t/4)
@ total=3
)";

}  // namespace

Verification::Verification(const Sweep& sweep, const Options& options)
    : problem_(sweep::make_problem(sweep.description(), options)),
      sample_(representatives(sweep.description(), problem_.system->size() > kLargeModelStates
                                                       ? kLargeModelCount
                                                       : kVerifiedCount)),
      expected_(chunk_of(sweep.description(), sample_)),
      meter_(problem_, expected_),
      allowed_(kAllowedRtols * problem_.rtol) {
  const Options on_reference{.backend = Backend::kReference};
  backends::make_engine(problem_, on_reference)->solve(expected_, backends::kNeverCancelled);
  if (problem_.dt > 0) return;

  backends::Problem tight = problem_;
  tight.method = method::find_method("radau5");
  tight.precision = Precision::kFloat64;
  tight.rtol = std::max(kTightening * tight.rtol, kTightestRtol);
  for (double& atol : tight.atol) atol *= kTightening;
  Chunk exact = expected_;
  backends::make_engine(tight, on_reference)->solve(exact, backends::kNeverCancelled);
  double reference_error = 0;
  for (std::size_t i = 0; i < size(); ++i) {
    reference_error = std::max(reference_error, meter_.error(expected_, exact, i));
  }
  allowed_ += kAllowedReferenceErrors * reference_error;
}

Verdict Verification::check(const Options& where) const {
  Chunk chunk{expected_.count, expected_.inputs, {}, {}};
  backends::make_engine(problem_, where)->solve(chunk, backends::kNeverCancelled);

  double largest = 0;
  std::size_t failed = 0;
  for (std::size_t i = 0; i < size(); ++i) {
    const Status status = chunk.outcomes[i].status;
    const Status expected = expected_.outcomes[i].status;
    // Rounding decides which failure a blow-up ends with.
    if (status != expected && !(is_failure(status) && is_failure(expected))) {
      return {false, fmt::format("trajectory {} ends with {}, but with {} on the reference",
                                 sample_[i], to_string(status), to_string(expected))};
    }
    failed += is_failure(status) ? 1 : 0;
    const double difference = meter_.error(chunk, expected_, i);
    if (!(difference <= allowed_)) {
      return {false, fmt::format("trajectory {} differs by {:.1e}, {:.1e} allowed", sample_[i],
                                 difference, allowed_)};
    }
    largest = std::max(largest, difference);
  }
  std::string detail = fmt::format("differs by {:.1e}, {:.1e} allowed", largest, allowed_);
  if (failed > 0) detail += fmt::format("; {} failed on both", failed);
  if (allowed_ >= 1) detail += ", which says little: shorten the span, or tighten --rtol";
  return {true, detail};
}

Model dense_model(int states) {
  std::string text = fmt::format("par k=1\n@ total=2\nmean=(y1");
  for (int i = 2; i <= states; ++i) text += fmt::format("+{}*y{}", 1 + i % 3, i);
  text += fmt::format(")/{}\n", 2 * states);
  for (int i = 1; i <= states; ++i) {
    text += fmt::format("y{0}' = {1}*k*(mean - y{0}) - y{0}*y{2} + cos(t)^2\ny{0}(0) = {3}\n", i,
                        1 + 3 * i, i % states + 1, 1 + 0.125 * (i % 7));
  }
  return Model::from_text(text, fmt::format("dense{}", states));
}

std::vector<BuiltInCase> built_in_cases() {
  const auto over = [](const Model& model, std::string_view name, double low, double high) {
    return Sweep(model)
        .vary(name, Range::logarithmic(low, high, kVerifiedCount))
        .save_at(linspace(0, model.t_end(), 6));
  };
  const Sweep robertson = over(Model::from_text(kRobertson), "k1", 0.01, 1);
  const Sweep oscillator = over(Model::from_text(kForcedOscillator), "mu", 0.1, 2);
  // One more state than a warp has lanes, and more than the warp mapping takes.
  const Sweep medium = over(dense_model(33), "k", 0.5, 5);
  const Sweep large = over(dense_model(66), "k", 0.5, 5);
  return {{"robertson", robertson, {.method = "rodas5p"}},
          {"robertson", robertson, {.method = "rodas5p", .precision = Precision::kFloat32}},
          {"robertson", robertson, {.method = "radau5"}},
          {"oscillator", oscillator, {.method = "tsit5"}},
          {"oscillator", oscillator, {.method = "rational-d", .rtol = 1e-9, .dt = 0.01}},
          {"oscillator", oscillator, {.method = "wbrk", .rtol = 1e-9, .dt = 0.01}},
          {"dense33", medium, {.method = "rodas4"}},
          {"dense66", large, {.method = "rodas4", .mapping = Mapping::kCublas}}};
}

}  // namespace stiffsweep::study
