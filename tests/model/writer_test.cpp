#include <gmock/gmock.h>

#include <limits>
#include <random>
#include <sstream>

#include "examples/cmake-project/robertson.hpp"
#include "host/model/difference.hpp"
#include "stiffsweep/builder.hpp"
#include "tests/model/reading.hpp"
#include "tests/model/round_trip.hpp"
#include "tests/support/files.hpp"
#include "tests/sweep/refusal.hpp"

namespace stiffsweep::test {
namespace {

using testing::HasSubstr;

TEST(Writer, KeepsTheAuthorsNamesAndNamesWhatIsShared) {
  EXPECT_EQ(expect_round_trip(read("par k=0.1,e1=2\ninit x=1\nflux=k*x^2\nx'=-flux+sin(x*y)\n"
                                   "y'=flux-e1*sin(x*y)\naux sum=x+y\nwhen x<0.5: x=1\n@ total=3")),
            "par k=0.1, e1=2\n\n"
            "flux = k*x^2\ne2 = sin(x*y)\n\n"
            "init x=1, y=0\n\n"
            "x' = e2 - flux\ny' = flux - e1*e2\n\n"
            "when x < 0.5: x = 1\n\n"
            "aux sum = x + y\n\n"
            "@ total=3\n");
}

TEST(Writer, EachKindOfStatementSurvives) {
  for (const char* text : {
           "u0'=-u0\nu[1..4]'=u[j-1]-u[j]\ninit u[0..4]=1/[j+1]\naux m=sum(0,4)of(shift(u0,i'))",
           "par c=2\ninit x=1\nc*x'=-y\n0=y+y^3-x\nsolv y=0.5",
           "par c=2\nsolv z=1\ninit x=1\nx'-c*y'=-x\n-2*x'+2*c*y'=z-y\n0=z-cos(t)+x+y",
           "1*x'=-x\ninit x=1",
           "solv x=1,y=2\n1*y'=-x\n1*x'=y",
           "par da=1,dt=2\n(da)/(dt)*x'=1\nwhen (da)/(dt)<t: x=0",
           "init x=1\nx'=-1\nnonneg x",
           "par k=1\n!h=k/2\ninit x=h\nx'=-h*x\naux k=k\nat 1,2 every 3*1: k=k+1, x=1",
           "par a=0,b=0\nx'=1\nglobal 1 x-1 {a=1; b=2; x=0; a=x+3}\nglobal 0 t {x=0.5}\naux a=a",
           "x'=1\nwhen x>2 and not t>9: stop",
           "init x=1\nx'=x\n@ t0=5, total=3.3, dt=-0.1",
           "par k=1\ntable f % 11 0 5 exp(-k*t)\nx'=f(t)+f(x)",
           "init v=-40\nv'=0.1*(v+40)/(1-exp(-(v+40)/10))-v-40\n@ total=1",
           ("init v=1\nv'=-v\naux rate=v/(exp(v)-1)\naux P.E.=v\naux I/C=2*v\n"
            "aux T=v^3\naux u=v^3+t"),
           "par `not`=1, if=2, pi=3, done=4\nint'=`not`*if-pi*done*int\nat `not` every if: int=0",
           "par a=1\ndiscrete d=a, n=0\nx'=d\naux n=n\nwhen x>1: x=0, d=d+a, n=n+1\n@ total=3",
       }) {
    SCOPED_TRACE(text);
    expect_round_trip(read(text));
  }
}

TEST(Writer, CarriesDataFilesInside) {
  const ScratchFolder folder;
  folder.write("u.csv", "t,u\n0,0.1\n1,-2\n1,3\n7.3,1e-3\n");
  folder.write("f.tab", "4\n-0.3\n2.2\n1\n-4\n0.9\n16\n");
  const Model model = Model::from_file(
      folder.write("m.ode", "input u=u.csv\ntable f f.tab\npar lag=0.5\nx'=u+u(t-lag)-x+f(t/9)"));
  const std::string text = expect_round_trip(model, [](Sweep& s) { s.vary("lag", {0.0, 2.0}); });
  EXPECT_THAT(text, HasSubstr("input u = {0 0.1, 1 -2, 1 3, 7.3 0.001}\n"));
  EXPECT_TRUE(read(text).system()->data_files.empty());
}

TEST(Writer, TakesStructsAndAnyNameOfABuiltModel) {
  expect_round_trip(trace<Robertson>());

  ModelBuilder builder;
  const Expression x = builder.state("x # 1", 1);
  Expression rate = -x;
  for (const std::string& name :
       std::vector<std::string>{"p.k", "a`b", "back\\", "\\x41", "1st", "a − b", "\"", "%", "T",
                                "α", "a'", "NOT", "e1", "a + b", std::string(300, 'n')}) {
    rate += builder.parameter(name, 0.01) * builder.time();
  }
  builder.rate(x, rate);
  builder.aux("done", x);
  expect_round_trip(builder.build(), [](Sweep& sweep) { sweep.vary("a`b", {1.0, 2.0}); });
}

// Each aux value is a random formula, so the results show any misplaced parenthesis.
TEST(Writer, RandomFormulasKeepTheirBits) {
  for (unsigned seed = 0; seed < 40; ++seed) {
    std::mt19937 random(seed);
    ModelBuilder builder;
    const Expression x = builder.state("x", 0.7);
    builder.rate(x, -x);
    std::vector<Expression> made = {x, builder.time(), builder.parameter("k", 1.0 / 3)};
    const auto pick = [&]() -> Expression {
      constexpr std::array kNumbers = {2.0, -1.0, -3.0, 0.1, 0.5, 1e-310, -1.0 / 3};
      if (random() % 5 == 0) return kNumbers[random() % kNumbers.size()];
      return made[made.size() - 1 - random() % (random() % 2 == 0 ? 3 : made.size())];
    };
    for (int i = 0; i < 150; ++i) {
      using model::Op;
      constexpr std::array kCommon = {Op::kNegate, Op::kAdd, Op::kSubtract, Op::kMultiply,
                                      Op::kDivide};
      Op op = static_cast<Op>(
          static_cast<int>(Op::kNegate) +
          random() % (static_cast<int>(Op::kSelect) - static_cast<int>(Op::kNegate) + 1));
      if (random() % 3 != 0 || (op >= Op::kDigamma && op <= Op::kSearch))
        op = kCommon[random() % kCommon.size()];
      std::vector<Expression> operands(arity(op));
      std::ranges::generate(operands, pick);
      made.push_back(Expression::call(function_name(op), operands));
      if (i % 10 == 9) builder.aux("a" + std::to_string(i), made.back());
    }
    expect_round_trip(builder.build());
  }
}

TEST(Writer, LongAndDeepFormulasStayWithinTheLimits) {
  ModelBuilder builder;
  const Expression x = builder.state("x", 1);
  Expression deep = x;
  Expression wide = x;
  for (int i = 1; i <= 2000; ++i) {
    deep = sin(deep);
    wide += x * (i + 0.5);
  }
  builder.rate(x, -x);
  builder.aux("deep", deep);
  builder.aux("wide", wide);
  std::istringstream text(expect_round_trip(builder.build()));
  for (std::string line; std::getline(text, line);) EXPECT_LE(line.size(), 100);
}

TEST(Writer, KeepsOddNumbersAndSpans) {
  ModelBuilder builder;
  const Expression x = builder.state("x", 1);
  const Expression cap = builder.parameter("cap", std::numeric_limits<double>::infinity());
  builder.aux("unknown", builder.parameter("gap", std::nan("")));
  builder.rate(x, Expression::interpolate(builder.time(), {1}, {1e-9}) * x + x / cap);
  builder.when(x > 1.5, {});
  builder.span(-1e9, 0.1);
  EXPECT_THAT(expect_round_trip(builder.build()), HasSubstr("par cap=inf, gap=nan"));
}

TEST(Writer, RefusesWhatItCannotSay) {
  const auto with_rate = [](const std::function<Expression(ModelBuilder&)>& rate) {
    ModelBuilder builder("mine");
    const Expression x = builder.state("x");
    builder.rate(x, rate(builder));
    return builder.build();
  };
  EXPECT_REFUSED(
      with_rate([](ModelBuilder& b) { return atan2(b.parameter("k", -0.0), -1.0); }).to_ode(),
      "mine cannot be written as .ode text: 'k' is -0");
  EXPECT_REFUSED(with_rate([](ModelBuilder& b) {
                   const std::vector<double> points = linspace(0, 1, 150'000);
                   return Expression::interpolate(b.time(), points, points);
                 }).to_ode(),
                 "and the limit is 4194304");
}

TEST(Writer, ItsComparisonSeesEachPart) {
  const std::string base = "par k=1\nx'=(x+k)+t\naux a=x\nwhen x>1: x=0\n";
  const auto difference = [&](const std::string& from, const std::string& to) {
    const Model changed = read(std::string(base).replace(base.find(from), from.size(), to));
    return model::find_difference(*read(base).system(), *changed.system()).value_or("none");
  };
  EXPECT_EQ(difference("(x+k)+t", "t+(k+x)"), "none");
  EXPECT_EQ(difference("(x+k)+t", "x+(k+t)"), "the equation of 'x'");
  EXPECT_EQ(difference("k=1", "k=1.0000000000000002"), "'k'");
  EXPECT_EQ(difference("aux a", "aux b"), "'a'");
  EXPECT_EQ(difference("x>1", "x>1, transient"), "event 1");
  EXPECT_EQ(difference("x=0", "x=0\n@ total=1"), "the span");
}

double final_value(const std::string& text) {
  return interpret(Sweep(read(text)).select({"y"})).values.back();
}

TEST(WrittenSyntax, EventOptionsActAsDocumented) {
  const std::string clock = "x'=1\ny'=0\n@ total=5\n";
  EXPECT_NEAR(final_value(clock + "when x>1, delay=2: y=x"), 3, 1e-9);
  EXPECT_NEAR(final_value(clock + "when x>1, delay=2, snapshot: y=x"), 1, 1e-9);
  EXPECT_NEAR(final_value(clock + "when x>1, delay=2, snapshot: y=2*x times x+1"), 8, 1e-8);
  EXPECT_EQ(final_value(clock + "when x>1 and x<2, delay=2: y=1"), 1);
  EXPECT_EQ(final_value(clock + "when x>1 and x<2, delay=2, transient: y=1"), 0);
  EXPECT_EQ(final_value(clock + "when x<1: y=1"), 0);
  EXPECT_EQ(final_value(clock + "when x<1, at_start: y=1"), 1);
  EXPECT_EQ(final_value(clock + "when t>=1, priority=1: y=1\nwhen t>=1, priority=2: y=2"), 1);
  EXPECT_EQ(final_value(clock + "when mod(t,1)>0.5, delay=2, queue=1: y=y+1"), 3);
}

TEST(WrittenSyntax, ListedNumbersAndGivenActAsDocumented) {
  EXPECT_EQ(final_value("input u = {0 1, 2 -3}\nx'=0\naux y=u(1)+10*u"), -31);
  EXPECT_EQ(final_value("table f {3, 0, 4, 1, 2, 6}\nx'=0\naux y=f(6)"), 10);
  Sweep sweep(
      read("par `x(0)`=1\ninit x=if(given(`x(0)`))then(`x(0)`)else(7)\nx'=0\naux x=x\nshow x"));
  EXPECT_EQ(interpret(sweep).values, std::vector{7.0});
  EXPECT_EQ(interpret(sweep.set("x", 1)).values, std::vector{1.0});
}

TEST(WrittenSyntax, MistakesAreNamed) {
  for (const auto& [text, message] : std::vector<std::pair<std::string, std::string>>{
           {"par `a/b`=1", "a name is UTF-8 text without"},
           {"par `a\\x0ab`=1", "a name is UTF-8 text without"},
           {"par `\\xff`=1", "a name is UTF-8 text without"},
           {"par ``=1", "a name is UTF-8 text without"},
           {"par `\\x41 `=1", "a name is UTF-8 text without"},
           {"par `\\x41`=1", "write this name as A"},
           {"par `x`=1", "already defined"},
           {"par `a=1", "expected a name"},
           {"input u = {0 1, 2}", "pairs of a time and a value"},
           {"input u = {1 1, 0 2}", "the times must rise"},
           {"input u = {0 1-2 3}", "expected ',' or '}'"},
           {"table f {3, 0, 1, 5}", "the count is 3, but 1 values follow"},
           {"when x>1, late: x=0", "expected delay, priority"},
           {"when x>1, delay=1, delay=2: x=0", "'delay' is given twice"},
           {"when x>1, queue=513: x=0", "from 1 to 512"},
           {"discrete d=x", "cannot depend on a state"},
           {"discrete d\ninit x=d", "cannot depend on a discrete value"},
           {"discrete d\nat d: x=0", "the times of 'at' cannot depend"},
           {"discrete d\nd*y'=1", "may depend only on parameters"},
           {"span 0, inf", "not finite"},
           {"par k\naux a=given(k)", "given needs a 'show' line"},
           {"par k\nrequire k", "require needs a 'show' line"},
           {"aux a=given(x)\nshow a", "given takes the name of a parameter"},
           {"show x", "show takes aux values"},
           {"aux a=1\nshow a, a", "shown twice"},
           {"par k\naux a=1\nshow a", "needs an aux value 'k'"},
           {"par a,b\naux a=a\naux b=b\nshow a\neither b, a", "the one defined next"},
           {"par a\naux a=a\nshow a\neither a", "either takes two names"},
       }) {
    EXPECT_THAT(error_of("x'=1\n" + text), HasSubstr(message)) << text;
  }
}

}  // namespace
}  // namespace stiffsweep::test
