#include <fmt/format.h>
#include <gmock/gmock.h>

#include <cmath>
#include <random>

#include "tests/model/reading.hpp"

namespace stiffsweep::test {
namespace {

constexpr double kX = 0.625;
constexpr double kY = -1.75;

// A formula with only the parentheses that XPPAUT's ranks call for, and its value.
struct Tree {
  std::string text;
  double value = 0;
  int rank = 4;

  std::string at_rank(int needed) const { return rank >= needed ? text : "(" + text + ")"; }
};

Tree join(const Tree& a, const char* symbol, int rank, const Tree& b, double value) {
  return {a.at_rank(rank) + symbol + b.at_rank(rank + 1), value, rank};
}

Tree random_tree(std::mt19937& random, int depth) {
  if (depth == 0) {
    const std::vector<Tree> leaves{{"x", kX}, {"Y", kY}, {"2", 2}, {".5", 0.5}, {"0", 0}, {"1", 1}};
    return leaves[random() % leaves.size()];
  }
  const Tree a = random_tree(random, depth - 1);
  const Tree b = random_tree(random, static_cast<int>(random() % depth));
  const auto truth = [](bool holds) { return holds ? 1.0 : 0.0; };
  // clang-format off
  switch (random() % 11) {
    case 0: return join(a, "+", 1, b, a.value + b.value);
    case 1: return join(a, " - ", 1, b, a.value - b.value);
    case 2: return join(a, "|", 1, b, truth(a.value != 0 || b.value != 0));
    case 3: return join(a, "*", 2, b, a.value * b.value);
    case 4: return join(a, "/", 2, {"4", 4}, a.value / 4);
    case 5: return join(a, "&", 2, b, truth(a.value != 0 && b.value != 0));
    case 6: return join(a, "^", 3, {"2", 2}, a.value * a.value);
    case 7: return join(a, ">=", 3, b, truth(a.value >= b.value));
    case 8: return {"-" + a.at_rank(3), -a.value, 2};
    case 9: return {"max(" + a.text + "," + b.text + ")", std::max(a.value, b.value)};
    default: return {"if(" + a.text + ")then(" + b.text + ")else(3)", a.value != 0 ? b.value : 3};
  }
  // clang-format on
}

TEST(Expressions, RandomTreesReadBackExactly) {
  std::mt19937 random(2);
  for (int trial = 0; trial < 2000; ++trial) {
    const Tree tree = random_tree(random, 1 + trial % 6);
    const Model model = read(fmt::format("init x={},y={}\ny'=0\nx'={}", kX, kY, tree.text));
    ASSERT_EQ(initial_rates(model)[1], tree.value) << tree.text;
  }
}

// The slopes of the first rate by x, y and t.
std::vector<double> slopes(const model::System& system, const std::vector<double>& point) {
  std::vector<double> result(3);
  for (const model::JacobianEntry& entry : system.jacobian) {
    if (entry.row == 0) result[entry.column] = evaluate(system, entry.value, point[2], point);
  }
  result[2] = evaluate(system, system.time_derivative[0], point[2], point);
  return result;
}

TEST(Derivatives, EveryOperationMatchesFiniteDifferences) {
  std::vector<std::string> formulas{"a+b",
                                    "a-b",
                                    "a*b",
                                    "a*a",
                                    "a/b",
                                    "a/3",
                                    "-a",
                                    "a^b",
                                    "a^3",
                                    "a^-2",
                                    "a^1.5",
                                    "a^0.3",
                                    "2^a",
                                    "atan2(a,b)",
                                    "mod(7*a,b)",
                                    "mod(-7*a,b)",
                                    "min(a,b)",
                                    "max(a,b)",
                                    "abs(a-b)",
                                    "(a<b)*a",
                                    "(a>=b)*b",
                                    "(a==b)+(a!=b)*a",
                                    "(a&b)+(a|b)+not(a)",
                                    "if(a>b)then(a*b)else(a/b)",
                                    "besselj(0,a)",
                                    "besselj(2,a)",
                                    "bessely(1,a)",
                                    "besseli(0,a)",
                                    "besseli(2.5,-a)",
                                    "exprel((a-b)/100)"};
  for (const char* name : {"sign", "heav", "flr",  "ceil",   "sqrt",  "exp",   "ln",    "log10",
                           "sin",  "cos",  "tan",  "asin",   "acos",  "atan",  "sinh",  "cosh",
                           "tanh", "erf",  "erfc", "lgamma", "expm1", "log1p", "exprel"}) {
    formulas.push_back(fmt::format("{}(a)*b", name));
  }
  std::mt19937 random(3);
  const auto draw = [&] { return 0.2 + 0.4 * std::ldexp(random(), -32); };
  constexpr double kStep = 1e-6;
  for (const std::string& formula : formulas) {
    const Model model = read("a=x+y*t\nb=y+x*t\nx'=" + formula + "\ny'=0");
    const model::System& system = *model.system();
    for (int trial = 0; trial < 10; ++trial) {
      const std::vector<double> point{draw(), draw(), draw()};
      const std::vector<double> exact = slopes(system, point);
      for (int i = 0; i < 3; ++i) {
        const auto rate_at = [&](double step) {
          std::vector<double> moved = point;
          moved[i] += step;
          return evaluate(system, system.states[0].rate, moved[2], moved);
        };
        ASSERT_NEAR(exact[i], (rate_at(kStep) - rate_at(-kStep)) / (2 * kStep),
                    1e-7 * (1 + std::abs(exact[i])))
            << formula << " by variable " << i;
      }
    }
  }
}

TEST(Derivatives, StayFiniteAtZero) {
  for (const char* formula :
       {"sqrt(x)", "x^0.5", "x^1.5", "x^n", "x^y", "x^n/(1+x^n)", "abs(x)", "sqrt(x^2+y^2)",
        "atan2(x,y)", "sqrt(t)", "t^n", "asin(1-x)", "1/(1+exp(1000-x))", "x*sqrt(y)",
        "if(x>0)then(x*ln(x))else(0)", "1/(1+(1/x)^n)", "exp(-1/x)"}) {
    const Model model = read(fmt::format("par n=0.7\nx'={}\ny'=0", formula));
    for (const double slope : slopes(*model.system(), {0, 0, 0})) {
      EXPECT_TRUE(std::isfinite(slope)) << formula;
    }
  }
  EXPECT_THAT(slopes(*read("par n=1\nx'=x^n\ny'=0").system(), {0, 0, 0}),
              testing::ElementsAre(1, 0, 0));
}

TEST(Graph, CommonSubexpressionsAreOneNode) {
  const Model model =
      read("par k=2\nf(u)=exp(u*k)\nr=k*x\nx'=exp(k*x)+y\ny'=y+f(x)\naux z=EXP(r)+y");
  const model::System& system = *model.system();
  EXPECT_EQ(system.states[0].rate, system.states[1].rate);
  EXPECT_EQ(system.states[0].rate, system.aux[0].value);
  EXPECT_EQ(system.graph.schedule({&system.aux[0].value, 1}).size(), 6);
}

TEST(Graph, NumbersFoldAndParametersDoNot) {
  const Model model = read("number n=3\npar k=3\nx'=2*n+1\ny'=2*k+1");
  const model::System& system = *model.system();
  EXPECT_TRUE(system.graph.equals(system.states[0].rate, 7));
  EXPECT_FALSE(system.graph.is_constant(system.states[1].rate));
  EXPECT_TRUE(system.jacobian.empty());
}

}  // namespace
}  // namespace stiffsweep::test
