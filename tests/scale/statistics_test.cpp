// Samplers and aggregates, against closed forms and against sorting.
#include <fmt/format.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <numbers>
#include <random>
#include <set>

#include "host/sweep/aggregator.hpp"
#include "host/sweep/blocks.hpp"
#include "host/sweep/sampling.hpp"
#include "stiffsweep/stiffsweep.hpp"
#include "tests/sweep/refusal.hpp"

#ifdef STIFFSWEEP_HAS_STANDIN
#include "tests/standin/gpu.hpp"
#endif

namespace stiffsweep::test {
namespace {

using sweep::Aggregator;
using sweep::UnitSample;
using Values = std::vector<double>;

Model decay() { return Model::from_text("par k=1, c=0\ninit y=1\ny'=c-k*y\n@ total=1\n"); }

// Whether the points fall one into each of 2^a by 2^b boxes.
bool fills_boxes(const UnitSample& sample, std::size_t x, int a, std::size_t y, int b) {
  std::set<std::pair<int, int>> boxes;
  for (int i = 0; i < 1 << (a + b); ++i) {
    boxes.emplace(std::ldexp(sample.at(i, x), a), std::ldexp(sample.at(i, y), b));
  }
  return std::ssize(boxes) == 1 << (a + b);
}

TEST(Sampling, SobolKeepsItsNetsUnderScrambling) {
  for (std::uint64_t seed = 0; seed < 5; ++seed) {
    const UnitSample sample(Sampler::kSobol, 512, 30, seed);
    for (int a = 0; a <= 9; ++a) EXPECT_TRUE(fills_boxes(sample, 0, a, 1, 9 - a)) << a;
    for (std::size_t x = 2; x < 30; ++x) EXPECT_TRUE(fills_boxes(sample, x, 9, 0, 0)) << x;
  }
}

TEST(Sampling, LatinHypercubeHasOnePointInEachStratum) {
  std::mt19937_64 random(1);
  for (int round = 0; round < 60; ++round) {
    const std::uint64_t count = round < 20 ? round + 1 : random() % 1500 + 1;
    const UnitSample sample(Sampler::kLatinHypercube, count, 2, random());
    std::set<std::uint64_t> strata;
    for (std::uint64_t i = 0; i < count; ++i) strata.insert(sample.at(i, 1) * count);
    EXPECT_EQ(strata.size(), count);
    EXPECT_EQ(*strata.rbegin(), count - 1);
  }
}

// The mean of 8xyz is 1, and its variance is 37/27.
TEST(Sampling, IntegratesWithoutBiasAndSobolBest) {
  constexpr int kPoints = 1024;
  constexpr int kSeeds = 32;
  const double random_error = std::sqrt(37.0 / 27 / kPoints);
  // Without the variance of the main effects, 3 * 1/3, Latin hypercubes are left with 10/27.
  const double latin_error = std::sqrt(10.0 / 27 / kPoints);
  for (const auto& [sampler, least, most] :
       {std::tuple{Sampler::kRandom, 0.6 * random_error, 1.4 * random_error},
        {Sampler::kLatinHypercube, 0.6 * latin_error, 1.4 * latin_error},
        {Sampler::kSobol, 0, random_error / 10}}) {
    double squares = 0;
    for (int seed = 0; seed < kSeeds; ++seed) {
      const UnitSample sample(sampler, kPoints, 3, seed);
      double sum = 0;
      for (int i = 0; i < kPoints; ++i)
        sum += 8 * sample.at(i, 0) * sample.at(i, 1) * sample.at(i, 2);
      squares += std::pow(sum / kPoints - 1, 2);
    }
    EXPECT_GT(std::sqrt(squares / kSeeds), least) << to_string(sampler);
    EXPECT_LT(std::sqrt(squares / kSeeds), most) << to_string(sampler);
  }
}

TEST(Sampling, ReachesTheLastPointOfTheLargestSweep) {
  for (const Sampler sampler : {Sampler::kSobol, Sampler::kLatinHypercube, Sampler::kRandom}) {
    const UnitSample sample(sampler, Sweep::kMaxTrajectories, 2, 7);
    const double last = sample.at(Sweep::kMaxTrajectories - 1, 1);
    EXPECT_TRUE(last > 0 && last < 1);
    EXPECT_NE(last, sample.at((Sweep::kMaxTrajectories - 1) & 0xffffffff, 1));
  }
}

TEST(Sampling, DistributionsHaveTheirQuantiles) {
  const double one_sigma = std::erfc(-1 / std::numbers::sqrt2) / 2;
  EXPECT_DOUBLE_EQ(Distribution::uniform(2, 6).quantile(0.25), 3);
  EXPECT_NEAR(Distribution::log_uniform(1, 1e4).quantile(0.25), 10, 1e-13);
  EXPECT_NEAR(Distribution::log_uniform(-1e4, -1).quantile(0.25), -1000, 1e-11);
  EXPECT_NEAR(Distribution::normal(5, 2).quantile(one_sigma), 7, 1e-14);
  EXPECT_NEAR(Distribution::log_normal(1, 2).quantile(1 - one_sigma), std::exp(-1), 1e-14);
  EXPECT_REFUSED(Distribution::uniform(1, 0), "lower end");
  EXPECT_REFUSED(Distribution::log_uniform(0, 1), "same sign");
  EXPECT_REFUSED(Distribution::normal(0, -1), "negative");
  EXPECT_REFUSED(Distribution::log_normal(NAN, 1), "finite");
}

TEST(Sampling, APointIsTheSameInAnyChunkAndBesideAGrid) {
  const std::vector<SampledInput> drawn{{"k", Distribution::normal(1, 0.1)}};
  const Result alone = solve(Sweep(decay()).sample(20, drawn, Sampler::kLatinHypercube, 3),
                             {.backend = Backend::kReference});
  const Result beside =
      solve(Sweep(decay()).sample(20, drawn, Sampler::kLatinHypercube, 3).vary("c", {0, 1, 2}),
            {.backend = Backend::kReference, .threads = 2, .chunk_size = 7});
  for (std::size_t i = 0; i < 60; ++i) EXPECT_EQ(beside.input(i, 0), alone.input(i / 3, 0));
  EXPECT_REFUSED(Sweep(decay()).sample(2, drawn).sample(2, drawn), "has a sample already");
}

TEST(Axes, GiveManyValuesWithTheBitsOfEachAlone) {
  std::mt19937_64 random(3);
  const auto size = [&] {
    return std::ldexp(1 + 0x1p-20 * static_cast<double>(random() % (1 << 20)),
                      static_cast<int>(random() % 60) - 30);
  };
  Values many(3000);
  for (int round = 0; round < 300; ++round) {
    const double sign = round % 5 == 0 ? -1 : 1;
    const double scale = round % 7 == 0 ? 1e-300 : 1;
    const std::uint64_t count = many.size() + (random() >> (34 + random() % 30));
    const Range range = Range::logarithmic(sign * scale * size(), sign * size(), count);
    const std::uint64_t first =
        round % 2 == 0 ? count - many.size() : random() % (count - many.size() + 1);
    range.fill(first, many);
    for (std::size_t i = 0; i < many.size(); ++i)
      ASSERT_EQ(many[i], range[first + i]) << range.text();
    const UnitSample sample(Sampler::kSobol, count, 2, round);
    sample.fill(first, 1, many);
    for (std::size_t i = 0; i < many.size(); ++i) ASSERT_EQ(many[i], sample.at(first + i, 1));
  }
}

TEST(Blocks, TileAnyGrid) {
  std::mt19937_64 random(2);
  for (int round = 0; round < 100; ++round) {
    Sweep grid(decay());
    for (const char* name : {"k", "c", "y"}) {
      grid.vary(name, Range::linear(0, 1, random() % (1 << random() % 6) + 1));
    }
    const auto blocks =
        sweep::Blocks::for_sharing(grid.description(), std::size_t{1} << random() % 26);
    std::uint64_t next = 0;
    for (std::uint64_t block = 0; block < blocks.count(); ++block) {
      const auto position = blocks.position(block);
      std::uint64_t corner = 0;
      for (int i = 0; i < 3; ++i)
        corner = corner * blocks.shape()[i] + position[i] * blocks.box()[i];
      ASSERT_EQ(corner, next);
      ASSERT_EQ(blocks.stretch(block).first, next);
      next = blocks.stretch(block).end;
      ASSERT_EQ(blocks.containing(next - 1), block);
    }
    ASSERT_EQ(next, grid.size());
  }
}

Aggregator aggregator_of(const Values& values, const std::vector<std::string>& names) {
  Result chunk;
  chunk.output_names = {"y"};
  std::vector<sweep::Statistic> statistics(names.size());
  std::ranges::transform(names, statistics.begin(), sweep::Statistic::parse);
  Aggregator aggregator(chunk, statistics);
  chunk.values = values;
  chunk.outcomes.resize(values.size());
  aggregator.add(chunk);
  return aggregator;
}

Values statistics_of(const Values& values, const std::vector<std::string>& names) {
  return aggregator_of(values, names).result().cells[0].statistics;
}

std::string saved(const Aggregator& aggregator) {
  std::string bytes;
  aggregator.save(bytes);
  return bytes;
}

TEST(Aggregates, LoseNothingToCancellationOrRange) {
  const std::vector<std::string> names{"mean", "std", "min", "max", "median"};
  EXPECT_EQ(statistics_of({1e15 + 1, 1e15 + 3, 1e15 + 2}, names),
            (Values{1e15 + 2, 1, 1e15 + 1, 1e15 + 3, 1e15 + 2}));
  EXPECT_EQ(statistics_of({0.1, 0.1, NAN, 0.1, HUGE_VAL}, names), (Values{0.1, 0, 0.1, 0.1, 0.1}));
  EXPECT_EQ(statistics_of({1e18, 3, -1e18}, {"mean"})[0], 1);
  for (const double size : {0x1p1023, 1.0, 0x1p-1074}) {
    EXPECT_EQ(statistics_of({-size, -0.0, size}, names), (Values{0, size, -size, size, 0}));
    EXPECT_EQ(statistics_of({-size, -size}, {"mean", "std"}), (Values{-size, 0}));
  }
  EXPECT_TRUE(std::isnan(statistics_of({}, {"q05"})[0]));
  EXPECT_TRUE(std::isnan(statistics_of({1}, {"std"})[0]));
}

// Narrow bands, both signs, hundreds of decades, an outlier, and many ties.
Values awkward_values(int kind, std::mt19937_64& random) {
  Values values(9000 + random() % 3000);
  std::normal_distribution<double> normal;
  for (double& value : values) {
    const double z = normal(random);
    const double kinds[] = {1e6 + 1e-3 * z,   -300 + z,         z,
                            std::exp(60 * z), std::max(z, 0.0), 5 + z / 9};
    value = kinds[kind];
  }
  if (kind == 5) values[0] = -1e300;
  return values;
}

TEST(Aggregates, QuantilesKeepTheirBounds) {
  std::mt19937_64 random(3);
  for (int kind = 0; kind < 6; ++kind) {
    Values values = awkward_values(kind, random);
    std::set<std::uint64_t> binades;
    for (const double value : values) binades.insert(std::bit_cast<std::uint64_t>(value) >> 52);
    const Values unsorted = values;
    std::ranges::sort(values);
    for (const double percent : {0.0, 0.1, 5.0, 37.5, 50.0, 95.0, 100.0}) {
      SCOPED_TRACE(fmt::format("kind {}, q{}", kind, percent));
      const Aggregator aggregator = aggregator_of(unsorted, {fmt::format("q{}", percent)});
      const Aggregates::Cell cell = aggregator.result().cells[0];
      const double place = percent / 100 * static_cast<double>(values.size() - 1);
      const double below = values[std::floor(place)];
      const double above = values[std::ceil(place)];
      const double size = std::max(std::abs(below), std::abs(above));
      EXPECT_NEAR(cell.statistics[0], std::lerp(below, above, place - std::floor(place)),
                  cell.quantile_error + 1e-15 * size);
      const double buckets = aggregator.buckets();
      EXPECT_LE(cell.quantile_error, 2 * binades.size() / buckets * size + 1e-300);
      if (kind < 2) {
        EXPECT_LE(cell.quantile_error, 4 * (values.back() - values.front()) / (buckets - 2));
      }
    }
  }
}

TEST(Aggregates, HaveTheSameBitsInAnyOrderAndGrouping) {
  std::mt19937_64 random(4);
  const std::vector<std::string> names{"mean", "std", "q05"};
  for (int kind = 0; kind < 6; ++kind) {
    Values values = awkward_values(kind, random);
    const std::string whole = saved(aggregator_of(values, names));
    kind % 2 == 0 ? std::ranges::shuffle(values, random) : std::ranges::sort(values);
    Aggregator merged = aggregator_of({}, names);
    while (!values.empty()) {
      const auto part = values.end() - std::min(values.size(), random() % 7000 + 1);
      const std::string bytes = saved(aggregator_of({part, values.end()}, names));
      std::string_view unread = bytes;
      merged.add_saved(unread);
      values.erase(part, values.end());
    }
    EXPECT_TRUE(saved(merged) == whole) << kind;
  }
}

// y = exp(-kt) with k uniform from 1 to 2. The second half of the sweep starts from NaN, and fails.
Sweep uncertain_decay(std::uint64_t points) {
  return Sweep(decay())
      .vary("y", {1, NAN})
      .sample(points, {{"k", Distribution::uniform(1, 2)}})
      .save_at({0.5, 1})
      .summarize({"final(y)"})
      .aggregate({"mean", "std", "min", "max", "q10"});
}

void expect_closed_forms(const Aggregates& found, std::uint64_t points) {
  const auto n = static_cast<double>(points);
  EXPECT_EQ(found.failed, points);
  const auto mean = [](double t) { return (std::exp(-t) - std::exp(-2 * t)) / t; };
  for (std::size_t row = 0; row < 3; ++row) {
    const double t = row == 0 ? 0.5 : 1;
    const Aggregates::Cell& cell = row < 2 ? found.output(row, 0) : found.summary(0);
    EXPECT_EQ(cell.count, points);
    const double variance = (mean(2 * t) - mean(t) * mean(t)) * n / (n - 1);
    const Values exact{mean(t), std::sqrt(variance), std::exp(-2 * t), std::exp(-t),
                       std::exp(-1.9 * t)};
    // Each stretch of 1/n holds one k, and |dy/dk| is below 1/2.
    EXPECT_THAT(cell.statistics, testing::Pointwise(testing::DoubleNear(1 / n), exact));
  }
}

TEST(Aggregates, MatchClosedFormsAndAgreeAcrossBackEnds) {
  const Sweep sweep = uncertain_decay(1024);
  const Options cpu{.method = "tsit5", .rtol = 1e-8, .backend = Backend::kCpu};
  Options reference = cpu;
  reference.backend = Backend::kReference;
  const Aggregates judged = *solve_aggregates(sweep, reference).aggregates;
  const Aggregates found = *solve_aggregates(sweep, cpu).aggregates;
  expect_closed_forms(judged, 1024);
  expect_closed_forms(found, 1024);
  for (std::size_t i = 0; i < found.cells.size(); ++i) {
    EXPECT_THAT(found.cells[i].statistics,
                testing::Pointwise(testing::DoubleNear(1e-7), judged.cells[i].statistics));
  }
}

TEST(Aggregates, RefuseWhatIsNoStatistic) {
  for (const char* text : {"q", "q101", "q025", "q5.5.5", "q-1", "q1e1", "average", ""}) {
    EXPECT_REFUSED(Sweep(decay()).aggregate({text}), text);
    EXPECT_THROW(Sweep(decay()).aggregate({text}), InputError);
  }
  EXPECT_REFUSED(Sweep(decay()).aggregate({"mean", "Mean"}), "twice");
  EXPECT_REFUSED(solve_aggregates(Sweep(decay()).save_at(linspace(0, 1, 70000)).aggregate({"q05"})),
                 "limit of 65536");
}

TEST(Summaries, ReplaceTheOutputsUnlessThoseAreAskedFor) {
  const Options options{.rtol = 1e-9, .backend = Backend::kReference};
  Sweep sweep =
      Sweep(decay()).vary("k", {1, 2}).summarize({"max(y)", " Integral( y )"}).discard(0.5);
  const Result alone = solve(sweep, options);
  EXPECT_EQ(alone.summary_names, (std::vector<std::string>{"max(y)", "integral(y)"}));
  EXPECT_TRUE(alone.values.empty());
  const Result both = solve(sweep.save_at({0, 1}), options);
  EXPECT_NEAR(both.value(1, 1, 0), std::exp(-2), 1e-8);
  EXPECT_NEAR(both.summary(1, 0), std::exp(-1), 1e-8);
  EXPECT_NEAR(both.summary(1, 1), (std::exp(-1) - std::exp(-2)) / 2, 1e-8);
  EXPECT_REFUSED(sweep.summarize({"y"}), "like max(x)");
  EXPECT_REFUSED(sweep.summarize({"perod(y)"}), "did you mean 'period'");
  EXPECT_REFUSED(solve(sweep.discard(1), options), "leaves nothing");
}

TEST(Summaries, ASearchForRestOutlastsTheModelsSpanUnlessAnEndIsGiven) {
  const Options options{.backend = Backend::kReference};
  Sweep sweep = Sweep(decay()).set("c", 3).start_at(0.5).until_steady();
  const Result result = solve(sweep, options);
  EXPECT_EQ(result.outcomes[0].status, Status::kSteady);
  EXPECT_NEAR(result.value(0, 0, 0), 3, 1e-4);
  EXPECT_EQ(solve(sweep.span(0, 2), options).outcomes[0].t_end, 2);
}

#ifdef STIFFSWEEP_HAS_STANDIN
TEST(Aggregates, AreReducedOnTheDeviceToTheBitsOfTheHost) {
  // More points than buckets, and so little memory that a chunk takes several pieces.
  constexpr std::uint64_t kPoints = 8192;
  const Sweep sweep = uncertain_decay(kPoints);
  const Options gpu{.method = "tsit5", .backend = Backend::kCuda, .chunk_size = 2 * kPoints};
  MemorySink memory;
  std::string on_host;
  {
    const standin::Gpu device;
    on_host = to_csv(*solve(sweep, gpu, memory).aggregates);
  }
  for (const std::size_t free_bytes : {std::size_t{1} << 30, std::size_t{3} << 20}) {
    const standin::Gpu device({.reported_free_bytes = free_bytes});
    const Aggregates on_device = *solve_aggregates(sweep, gpu).aggregates;
    expect_closed_forms(on_device, kPoints);
    EXPECT_EQ(to_csv(on_device), on_host);
  }

  const standin::Gpu device;
  constexpr std::size_t kTimes = 100;
  const Sweep wide = uncertain_decay(256).save_at(linspace(0, 1, kTimes)).aggregate({"mean"});
  solve_aggregates(wide, gpu);
  EXPECT_LT(standin::activity().downloaded_bytes, wide.size() * kTimes * sizeof(double) / 5);
}

// With rodas4 and h = 1/2, k = 8 makes the first pivot zero, so that trajectory is solved again.
TEST(Aggregates, IncludeTrajectoriesThatTheDeviceSolvedAgainWithPivoting) {
  const standin::Gpu device;
  const Model model = Model::from_text("par k=8\ninit x=1, y=1\nx'=k*x+y\ny'=k*y-x\n@ total=0.5\n");
  const Sweep sweep = Sweep(model).vary("k", {1, 8, 2}).aggregate({"mean", "median"});
  const Options gpu{.method = "rodas4", .dt = 0.5, .backend = Backend::kCuda};
  MemorySink memory;
  const Aggregates on_device = *solve_aggregates(sweep, gpu).aggregates;
  EXPECT_EQ(on_device.output(0, 0).count, 3);
  EXPECT_EQ(to_csv(on_device), to_csv(*solve(sweep, gpu, memory).aggregates));
}
#endif

}  // namespace
}  // namespace stiffsweep::test
