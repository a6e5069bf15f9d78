// The coefficient tables, which both back ends share, against their sources in tests/data/.
#include <fmt/core.h>

#include <cmath>
#include <nlohmann/json.hpp>

#include "host/methods/registry.hpp"
#include "tests/methods/problems.hpp"
#include "tests/support/files.hpp"
#include "tests/support/method_cases.hpp"

namespace stiffsweep::test {
namespace {

using nlohmann::json;

json read_data(const std::string& name) {
  return json::parse(read_file(source_path("tests/data/" + name)));
}

json source_of(const std::string& method) {
  if (method == "tsit5") return read_data("tsit5.json");
  return read_data("rosenbrock.json").at("methods").at(method == "rodas4" ? "Rodas4" : "Rodas5P");
}

template <typename Table>
const Table& table_of(const std::string& method) {
  return *std::get<const Table*>(method::find_method(method)->table);
}

// The source leaves out trailing zeros, and trailing rows of them.
template <typename Item, std::size_t N>
void expect_equal(const Item (&items)[N], const json& source, const std::string& name) {
  ASSERT_LE(source.size(), N) << name;
  for (std::size_t i = 0; i < N; ++i) {
    const std::string place = fmt::format("{}[{}]", name, i);
    if constexpr (std::is_array_v<Item>) {
      expect_equal(items[i], i < source.size() ? source[i] : json::array(), place);
    } else {
      EXPECT_EQ(items[i], i < source.size() ? source[i].get<double>() : 0) << place;
    }
  }
}

// The values of exact expressions, such as "2/5 - sqrt(6)/10".
std::vector<double> evaluate(const json& expressions) {
  std::string text = "y' = 0\n";
  for (std::size_t i = 0; i < expressions.size(); ++i) {
    text += fmt::format("aux v{} = {}\n", i, expressions[i].get<std::string>());
  }
  const std::vector<double> values =
      solve(Sweep(Model::from_text(text)).span(0, 0), {.backend = Backend::kReference}).values;
  return {values.begin() + 1, values.end()};
}

TEST(Tables, RosenbrockMatchTheirSource) {
  for (const std::string& name : method_names({"Rosenbrock"})) {
    SCOPED_TRACE(name);
    const auto& table = table_of<kernels::RosenbrockTable>(name);
    const json source = source_of(name);
    EXPECT_EQ(table.stages, source.at("stages").get<int>());
    EXPECT_EQ(table.order, source.at("order").get<int>());
    EXPECT_EQ(table.dense_order, source.at("dense_order").get<int>());
    EXPECT_EQ(table.gamma, source.at("gamma").get<double>());
    expect_equal(table.a, source.at("a"), "a");
    expect_equal(table.b, source.at("b"), "b");
    expect_equal(table.c, source.at("c"), "c");
    expect_equal(table.d, source.at("d"), "d");
    expect_equal(table.coupling, source.at("C"), "coupling");
    expect_equal(table.dense, source.at("H"), "dense");
  }
}

TEST(Tables, Tsit5MatchesItsSource) {
  const auto& table = table_of<kernels::ExplicitTable>("tsit5");
  const json source = source_of("tsit5");
  EXPECT_EQ(table.stages, source.at("stages").get<int>());
  EXPECT_EQ(table.order, source.at("order").get<int>());
  expect_equal(table.a, source.at("a"), "a");
  expect_equal(table.a[table.stages - 1], source.at("b"), "b");
  expect_equal(table.c, source.at("c"), "c");
  expect_equal(table.e, source.at("e"), "e");
  expect_equal(table.dense, source.at("r"), "dense");
}

TEST(Tables, ImplicitMatchTheExactTableaux) {
  const json sources = read_data("tableaux.json").at("methods");
  for (const std::string& name : method_names({"implicit"})) {
    SCOPED_TRACE(name);
    const auto& table = table_of<kernels::ImplicitTable>(name);
    const json& source = sources.at(name);
    // A table always has the explicit stage 0, which the source leaves out where it is not used.
    const int first = source.at("c")[0] == "0" ? 0 : 1;
    const auto expect_row = [&](const double* row, const json& expressions) {
      std::vector<double> exact = evaluate(expressions);
      exact.insert(exact.begin(), first, 0.0);
      ASSERT_EQ(exact.size(), std::size_t(table.stages + 1));
      for (int j = 0; j <= table.stages; ++j) {
        EXPECT_NEAR(row[j], exact[j], 3e-16 * std::max(std::abs(exact[j]), 0.25)) << "column " << j;
      }
    };
    EXPECT_EQ(table.kept_stage, source.at("output_stage").get<int>() + first);
    expect_row(table.c, source.at("c"));
    for (int i = first; i <= table.stages; ++i)
      expect_row(table.a[i], source.at("A").at(i - first));
  }
}

// The lowest degree of polynomial that a row does not integrate exactly.
int quadrature_order(const kernels::ImplicitTable& table, int row) {
  const double half_width = table.c[table.stages] / 2;
  const auto centred = [&](int j) { return table.c[j] / half_width - 1; };
  for (int degree = 0;; ++degree) {
    double gap = (std::pow(centred(row), degree + 1) - std::pow(-1, degree + 1)) / (degree + 1);
    for (int j = 0; j <= table.stages; ++j) {
      gap -= table.a[row][j] / half_width * std::pow(centred(j), degree);
    }
    if (std::abs(gap) > 1e-12) return degree;
  }
}

// The kept row's quadrature bounds the order. A method reaches the bound if it is collocation, or
// if its other rows fall short of it by at most one (Hairer, Norsett and Wanner, section II.7).
TEST(Tables, ImplicitHaveTheirStatedOrder) {
  for (const std::string& name : method_names({"implicit"})) {
    const auto& table = table_of<kernels::ImplicitTable>(name);
    const int order = MethodCase{name}.info().order;
    const int nodes = table.stages + (table.a[1][0] != 0);
    EXPECT_EQ(quadrature_order(table, table.kept_stage), order) << name;
    for (int row = 1; row <= table.stages; ++row) {
      EXPECT_GE(quadrature_order(table, row), std::min(nodes, order - 1))
          << name << ", row " << row;
    }
  }
}

using OneStep = MethodTest;
INSTANTIATE_TEST_SUITE_P(, OneStep, cases_of({"rodas4", "rodas5p", "tsit5"}), case_name);

TEST_P(OneStep, MatchesFortyDigitArithmetic) {
  const json expected = source_of(GetParam().method).at("one_step");
  const double h = expected.at("h");
  const double t = 0.3;
  const Result result =
      solve(problem("check", GetParam().backend).span(t, t + h).save_at({t + h / 4, t + h}),
            GetParam().fixed(h));
  EXPECT_EQ(result.outcomes[0].accepted_steps, 1);
  for (std::size_t i = 0; i < 2; ++i) {
    EXPECT_NEAR(result.value(0, 0, i), expected.at("dense_at_theta_0_25")[i].get<double>(), 1e-13);
    EXPECT_NEAR(result.value(0, 1, i), expected.at("y1")[i].get<double>(), 1e-13);
  }
}

}  // namespace
}  // namespace stiffsweep::test
