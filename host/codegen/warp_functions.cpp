#include "host/codegen/warp_functions.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <unordered_map>

#include "host/codegen/lane_schedule.hpp"

namespace stiffsweep::codegen {
namespace {

using model::Expr;

// One function whose work the lanes share. Its values are stored in k, after the state.
class SharedFunction {
 public:
  // A result that is kNoExpr or 0 is not stored, and gets the place -1.
  SharedFunction(const model::System& system, const std::vector<Rounding>& rounding,
                 std::vector<Expr> results)
      : graph_(system.graph),
        rounding_(rounding),
        results_(std::move(results)),
        end_(system.size()) {
    std::vector<Expr> roots;
    for (Expr& result : results_) {
      if (result != model::kNoExpr && graph_.equals(result, 0)) result = model::kNoExpr;
      if (result != model::kNoExpr) roots.push_back(result);
    }
    schedule_ = schedule_for_lanes(graph_, rounding, roots);
    for (const Expr root : roots) note_if_of_time(root);
    for (const auto& level : schedule_.levels) {
      for (const auto& group : level) {
        for (const auto& tree : group.trees) {
          for (const Expr leaf : tree.leaves) note_if_of_time(leaf);
        }
        for (const auto& tree : group.trees) places_[tree.root] = end_++;
      }
    }
  }

  int end() const { return end_; }

  std::string write(const std::string& name, std::string_view table_name, TermTable& terms) {
    std::string code;
    std::string body;
    if (!of_time_.empty()) {
      FunctionSpec spec{name + "_of_time", "Storage& s, Time t", "s, t"};
      for (const Expr expr : of_time_) spec.assignments.push_back({expr, "s.k", places_[expr]});
      code = write_function(function_program(graph_, rounding_, spec, terms), spec, terms);
      body = fmt::format("    if (warp::lane() == 0) {}(s, t);\n    warp::sync();\n", spec.name);
    }
    for (const auto& level : schedule_.levels) {
      for (const auto& group : level) body += loop_over(group, terms);
      body += "    warp::sync();\n";
    }
    std::vector<int> result_places;
    result_places.reserve(results_.size());
    for (const Expr result : results_)
      result_places.push_back(result == model::kNoExpr ? -1 : place_of(result, terms));

    return code + fmt::format(R"(
  SS_OUTLINE static void {}(Storage& s, Time t) {{
    static constexpr int operand[{}] = {{{}}};
    static constexpr Real::Number constant[{}] = {{{}}};
{}  }}

  SS_INLINE static int {}(int result) {{
    static constexpr int place[] = {{{}}};
    return place[result];
  }}
)",
                              name, operands_.size() + 1, fmt::join(operands_, ", "),
                              constants_.size() + 1, fmt::join(constants_, ", "), body, table_name,
                              fmt::join(result_places, ", "));
  }

 private:
  // Lane 0 computes these beforehand, in float64.
  void note_if_of_time(Expr expr) {
    if ((graph_[expr].dependence & ~model::kOnParameters) != model::kOnTime) return;
    if (!places_.emplace(expr, end_).second) return;
    of_time_.push_back(expr);
    ++end_;
  }

  int place_of(Expr expr, TermTable& terms) const {
    if (graph_[expr].op == model::Op::kState) return graph_[expr].index;
    if (graph_[expr].dependence == model::kOnParameters) return terms.slot_of({expr, false, false});
    return places_.at(expr);
  }

  // Each leaf has a table with one entry for each tree, so that neighbouring lanes read neighbours.
  std::string loop_over(const LaneSchedule::Group& group, TermTable& terms) {
    std::string value;
    std::size_t leaf = 0;
    for (const char mark : group.shape) {
      if (mark == LaneSchedule::kValue) {
        value += fmt::format("s.k[operand[{} + e]]", operands_.size());
        for (const auto& tree : group.trees)
          operands_.push_back(place_of(tree.leaves[leaf], terms));
        ++leaf;
      } else if (mark == LaneSchedule::kConstant) {
        value += fmt::format("Real(constant[{} + e])", constants_.size());
        for (const auto& tree : group.trees) {
          constants_.push_back(
              fmt::format("Real::Number({})", literal(graph_[tree.leaves[leaf]].value)));
        }
        ++leaf;
      } else {
        value += mark;
      }
    }
    return fmt::format(
        "    SS_KEEP_LOOP for (int e = warp::lane(); e < {}; e += kWarpSize) s.k[{} + e] = {};\n",
        group.trees.size(), places_.at(group.trees[0].root), value);
  }

  const model::Graph& graph_;
  const std::vector<Rounding>& rounding_;
  std::vector<Expr> results_;
  LaneSchedule schedule_;
  std::unordered_map<Expr, int> places_;
  std::vector<Expr> of_time_;
  int end_;
  std::vector<int> operands_;
  std::vector<std::string> constants_;
};

}  // namespace

std::string warp_functions(const model::System& system, const std::vector<Rounding>& rounding,
                           bool needs_jacobian, std::span<const Expr> by_products,
                           TermTable& terms) {
  std::vector<Expr> results = system.rates();
  SharedFunction rhs(system, rounding, results);
  terms.count[0] = rhs.end();
  if (!needs_jacobian) return rhs.write("rhs", "rate_place", terms);

  // f, df/dt, then the columns of df/dy and of the mass matrix.
  const std::size_t size = results.size();
  results.insert(results.end(), system.time_derivative.begin(), system.time_derivative.end());
  results.resize((2 + (system.has_mass_matrix ? 2 : 1) * size) * size, model::kNoExpr);
  for (const auto& [row, column, value] : system.jacobian)
    results[(2 + column) * size + row] = value;
  for (const auto& [row, column, value] : system.mass)
    results[(2 + size + column) * size + row] = value;
  results.insert(results.end(), by_products.begin(), by_products.end());
  SharedFunction linearize(system, rounding, std::move(results));
  SharedFunction mass_product(system, rounding, system.mass_product);
  terms.count[0] = std::max({rhs.end(), linearize.end(), mass_product.end()});
  std::string code = rhs.write("rhs", "rate_place", terms);
  code += linearize.write("linearize", "linearized_place", terms);
  if (system.has_mass_matrix) code += mass_product.write("mass_product", "mass_place", terms);
  return code;
}

std::string by_product_function(std::string_view name, std::size_t first, std::size_t count) {
  return fmt::format(R"(
  SS_INLINE static void {}(Storage& s, Time t, const Real* y, Real* __restrict values) {{
    constexpr int kFirst = (2 + (kHasMass ? 2 : 1) * kStates) * kStates + {};
    linearize(s, t);
    SS_KEEP_LOOP for (int i = 0; i < {}; ++i) {{
      const int place = linearized_place(kFirst + i);
      values[i] = place < 0 ? Real(0) : s.k[place];
    }}
  }}
)",
                     name, first, count);
}

}  // namespace stiffsweep::codegen
