#pragma once

#include "kernels/linear/complex.hpp"

// A linear solver factors (shift - J), where Scalar is Real or Complex<Real>, and offers
//   Factors<Scalar, Real>
//   Mask factor(Scalar shift, const Real* jacobian, Factors& lu)    the lanes with a bad pivot
//   void solve(const Factors& lu, Scalar* x)                        in place
//   bool kPivots                                                    whether it exchanges rows
//
// The two here follow a plan that was made when the model was compiled. They hold
// (1 - L) D (1 - U) with the reciprocals of D on the diagonal, so that a solve is only mad().
// Each of the model's shared terms has a row and a column more, with 1 in the place of the shift.
namespace stiffsweep::kernels {

// Rounding errors grow by shift / pivot, whatever the units of the states.
template <class Scalar, class Real>
SS_INLINE typename Real::Mask has_bad_pivot(Scalar shift, Real largest_reciprocal) {
  constexpr double kMaxGrowth = 1e3;
  return ~(magnitude(shift) * largest_reciprocal < kMaxGrowth);
}

// Plan::eliminate and Plan::substitute are generated, straight-line code.
template <class Plan>
struct StraightLineLu {
  static constexpr bool kPivots = false;
  template <class Scalar, class Real>
  using Factors = Array<Scalar, Plan::kEntries>;

  template <class Scalar, class Real>
  SS_INLINE static auto factor(Scalar shift, const Real* jacobian, Factors<Scalar, Real>& lu) {
    return has_bad_pivot(shift, Plan::eliminate(shift, jacobian, lu.items));
  }

  template <class Scalar>
  SS_INLINE static void solve(const Array<Scalar, Plan::kEntries>& lu, Scalar* x) {
    Plan::substitute(lu.items, x);
  }
};

// The plan as tables. Rows are in the order of elimination, and columns name states.
template <int kRows, int kEntries>
struct LuTables {
  int state_of[kRows];
  int row_of[kRows];
  int row_start[kRows + 1];
  int diagonal[kRows];
  int column[kEntries];
  int source[kEntries];  // an index into the Jacobian, or -1 for fill
};

// What a plan adds for (shift M - J), in which a state's pivot need not lie in its own equation.
template <int kRows, int kEntries>
struct MassTables {
  int equation_of[kRows];
  int source[kEntries];  // an index into the Jacobian, after which M stands, or -1
};

// Loops over Plan::tables(), so that compile time does not grow with the model.
template <class Plan>
struct IndexTableLu {
  static constexpr bool kPivots = false;
  static constexpr bool kHasMass = requires { Plan::mass_tables(); };
  static constexpr bool kHasShared = Plan::kRows > Plan::kStates;
  template <class Scalar, class Real>
  using Factors = Array<Scalar, Plan::kEntries>;

  template <class Scalar, class Real>
  SS_OUTLINE static auto factor(Scalar shift, const Real* jacobian, Factors<Scalar, Real>& lu) {
    const auto& plan = Plan::tables();
    Scalar row[Plan::kRows];
    Real most_growth = 0;
    // Reciprocals of pivots. That of a shared term is as small as the shift is beside the fastest
    // rate.
    Real most_of_shared = 0;
    Real least_of_states = infinity();
    for (int i = 0; i < Plan::kRows; ++i) {
      const int diagonal = plan.diagonal[i];
      for (int e = plan.row_start[i]; e < plan.row_start[i + 1]; ++e) {
        row[plan.column[e]] = Scalar(plan.source[e] < 0 ? Real(0) : jacobian[plan.source[e]]);
      }
      const bool is_shared = kHasShared && plan.state_of[i] >= Plan::kStates;
      Scalar own_shift = is_shared ? Scalar(Real(1)) : shift;
      // The pivot is bad if it is far below this.
      Real expected = magnitude(shift);
      if constexpr (kHasMass) {
        // An algebraic equation has only its own entry to go by.
        constexpr double kAlgebraicShare = 1e-4;
        own_shift = Scalar(Real(0));
        expected = kAlgebraicShare * magnitude(row[plan.state_of[i]]);
        for (int e = plan.row_start[i]; e < plan.row_start[i + 1]; ++e) {
          const int source = Plan::mass_tables().source[e];
          if (source < 0) continue;
          row[plan.column[e]] = row[plan.column[e]] - jacobian[source] * shift;
          if (e == diagonal) expected = magnitude(jacobian[source] * shift);
        }
      }
      for (int e = plan.row_start[i]; e < diagonal; ++e) {
        const int k = plan.row_of[plan.column[e]];
        const Scalar entry = row[plan.column[e]];
        for (int u = plan.diagonal[k] + 1; u < plan.row_start[k + 1]; ++u) {
          row[plan.column[u]] = mad(entry, lu[u], row[plan.column[u]]);
        }
        lu[e] = entry * lu[plan.diagonal[k]];
      }
      const Scalar inverse = reciprocal(own_shift - row[plan.state_of[i]]);
      lu[diagonal] = inverse;
      const Real growth = expected * magnitude(inverse);
      if (is_shared) {
        most_of_shared = max(most_of_shared, magnitude(inverse));
      } else {
        most_growth = max(select(is_nan(growth), infinity(), growth), most_growth);
        if constexpr (kHasShared) least_of_states = min(least_of_states, magnitude(inverse));
      }
      for (int e = diagonal + 1; e < plan.row_start[i + 1]; ++e) {
        lu[e] = row[plan.column[e]] * inverse;
      }
    }
    if constexpr (kHasShared)
      most_growth = max(most_growth, magnitude(shift) * (most_of_shared * least_of_states));
    return has_bad_pivot(Real(1), most_growth);
  }

  // Clears the other rows of J.
  template <class Real, class IsKept>
  SS_OUTLINE static void keep_rows(Real* jacobian, IsKept is_kept) {
    const auto& plan = Plan::tables();
    for (int i = 0; i < Plan::kRows; ++i) {
      if (is_kept(Plan::mass_tables().equation_of[i])) continue;
      for (int e = plan.row_start[i]; e < plan.row_start[i + 1]; ++e) {
        if (plan.source[e] >= 0) jacobian[plan.source[e]] = 0;
      }
    }
  }

  template <class Scalar>
  SS_INLINE static void solve(const Array<Scalar, Plan::kEntries>& lu, Scalar* x) {
    if constexpr (kHasMass) pass_to_states(x);
    if constexpr (requires { Plan::substitute(lu.items, x); }) {
      Plan::substitute(lu.items, x);
    } else if constexpr (kHasShared) {
      Scalar bordered[Plan::kRows];
      for (int i = 0; i < Plan::kRows; ++i)
        bordered[i] = i < Plan::kStates ? x[i] : Scalar(decltype(magnitude(*x))(0));
      substitute(lu, bordered);
      for (int i = 0; i < Plan::kStates; ++i) x[i] = bordered[i];
    } else {
      substitute(lu, x);
    }
  }

 private:
  template <class Scalar>
  SS_OUTLINE static void pass_to_states(Scalar* x) {
    Scalar given[Plan::kRows];
    for (int i = 0; i < Plan::kRows; ++i) given[i] = x[Plan::mass_tables().equation_of[i]];
    for (int i = 0; i < Plan::kRows; ++i) x[Plan::tables().state_of[i]] = given[i];
  }

  template <class Scalar>
  SS_OUTLINE static void substitute(const Array<Scalar, Plan::kEntries>& lu, Scalar* x) {
    const auto& plan = Plan::tables();
    for (int i = 0; i < Plan::kRows; ++i) {
      Scalar sum = x[plan.state_of[i]];
      for (int e = plan.row_start[i]; e < plan.diagonal[i]; ++e) {
        sum = mad(lu[e], x[plan.column[e]], sum);
      }
      x[plan.state_of[i]] = sum;
    }
    for (int i = Plan::kRows - 1; i >= 0; --i) {
      Scalar sum = x[plan.state_of[i]] * lu[plan.diagonal[i]];
      for (int e = plan.row_start[i + 1] - 1; e > plan.diagonal[i]; --e) {
        sum = mad(lu[e], x[plan.column[e]], sum);
      }
      x[plan.state_of[i]] = sum;
    }
  }
};

}  // namespace stiffsweep::kernels
