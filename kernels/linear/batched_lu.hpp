#pragma once

#include "kernels/lanes/warp.hpp"

namespace stiffsweep::kernels {

// A solver with WarpLu's interface that leaves the work to cuBLAS. factor() and solve() only post
// requests. The kernel then ends, the host serves them in batches, and in the next launch deliver()
// puts each solution where solve() was told to. So the method and this object live in global
// memory.
template <int kRows, class Real>
class BatchedLu {
 public:
  static constexpr int kLocal = warp::locals_for(kRows);

  template <class Scalar, class>
  struct Factors {
    int member;  // among this slot's matrices of its kind
    // cuBLAS does not say what pivots it gives for any other, so that is kept from it.
    bool is_finite;
  };

  SS_INLINE void attach(const Launch& launch, const int* matrices_per_slot, int slot) {
    for (int kind = 0; kind < kMatrixKinds; ++kind) {
      sets_[kind] = launch.sets[kind];
      count_[kind] = matrices_per_slot[kind];
      first_[kind] = slot * count_[kind];
    }
  }

  // A method factors all of its matrices each time, and always in the same order.
  template <class Scalar, class Entry>
  SS_INLINE void factor(Entry entry, Factors<Scalar, Real>& lu) {
    constexpr int kKind = kind_of<Scalar>();
    lu.member = next_[kKind];
    next_[kKind] = (lu.member + 1) % count_[kKind];
    const Index index = first_[kKind] + lu.member;
    Scalar* matrix = reinterpret_cast<Scalar*>(sets_[kKind].matrices) + index * kRows * kRows;
    Real zero_or_nan = 0;
    for (int j = 0; j < kRows; ++j) {
      for (int row = warp::lane(); row < kRows; row += kWarpSize) {
        const Scalar value = matrix[j * kRows + row] = entry(row, j);
        zero_or_nan = zero_or_nan + times_zero(value);
      }
    }
    lu.is_finite = any(warp::sum(zero_or_nan) == 0);
    if (lu.is_finite && warp::lane() == 0) sets_[kKind].needs_factor[index] = 1;
  }

  template <class Scalar>
  SS_INLINE void solve(const Factors<Scalar, Real>& lu, Array<Scalar, kLocal>& x) {
    constexpr int kKind = kind_of<Scalar>();
    if (!lu.is_finite) {
      for (int r = 0; warp::component(r) < kRows; ++r) spoil(x[r]);
      return;
    }
    destination_[kKind][lu.member] = x.items;
    Scalar* vector = vector_of<Scalar>(lu.member);
    for (int r = 0; warp::component(r) < kRows; ++r) vector[warp::component(r)] = x[r];
    if (warp::lane() == 0) sets_[kKind].needs_solve[first_[kKind] + lu.member] = 1;
  }

  // Known once a solve has been delivered. It concerns this trajectory alone.
  template <class Scalar>
  SS_INLINE bool is_singular(const Factors<Scalar, Real>& lu) const {
    return lu.is_finite &&
           sets_[kind_of<Scalar>()].info[first_[kind_of<Scalar>()] + lu.member] != 0;
  }

  SS_INLINE void deliver() {
    deliver_kind<Real>();
    deliver_kind<Complex<Real>>();
  }

 private:
  static constexpr int kMaxMembers = 10;

  SS_INLINE static Real times_zero(Real x) { return x * 0; }
  SS_INLINE static Real times_zero(Complex<Real> x) { return x.re * 0 + x.im * 0; }
  SS_INLINE static void spoil(Real& x) { x = not_a_number(); }
  SS_INLINE static void spoil(Complex<Real>& x) { x.re = x.im = not_a_number(); }

  template <class Scalar>
  SS_INLINE static constexpr int kind_of() {
    return sizeof(Scalar) == sizeof(Real) ? kRealMatrix : kComplexMatrix;
  }

  template <class Scalar>
  SS_INLINE Scalar* vector_of(int member) const {
    constexpr int kKind = kind_of<Scalar>();
    return reinterpret_cast<Scalar*>(sets_[kKind].vectors) + Index{first_[kKind] + member} * kRows;
  }

  template <class Scalar>
  SS_INLINE void deliver_kind() {
    for (int member = 0; member < count_[kind_of<Scalar>()]; ++member) {
      void*& destination = destination_[kind_of<Scalar>()][member];
      if (destination == nullptr) continue;
      const Scalar* vector = vector_of<Scalar>(member);
      for (int r = 0; warp::component(r) < kRows; ++r) {
        static_cast<Scalar*>(destination)[r] = vector[warp::component(r)];
      }
      destination = nullptr;
    }
  }

  MatrixSet sets_[kMatrixKinds];
  int count_[kMatrixKinds];
  int first_[kMatrixKinds];
  int next_[kMatrixKinds];
  void* destination_[kMatrixKinds][kMaxMembers];
};

}  // namespace stiffsweep::kernels
