#include "tests/standin/batched_lu.hpp"

#include <Eigen/Core>
#include <complex>

namespace stiffsweep::standin {
namespace {

using backends::cuda::Element;

template <class T>
using Matrix = Eigen::Map<Eigen::Matrix<T, Eigen::Dynamic, Eigen::Dynamic>>;

template <class Action>
void with_type(Element element, Action action) {
  if (element == Element::kFloat) action(float{});
  if (element == Element::kDouble) action(double{});
  if (element == Element::kComplexFloat) action(std::complex<float>{});
  if (element == Element::kComplexDouble) action(std::complex<double>{});
}

}  // namespace

std::size_t size_of(Element element) {
  std::size_t size = 0;
  with_type(element, [&](auto value) { size = sizeof(value); });
  return size;
}

// Column by column, because Eigen's own LU hides its row exchanges and its first zero pivot.
void getrf_batched(Element element, int n, const kernels::Batch& batch, int count) {
  with_type(element, [&]<class T>(T /*tag*/) {
    for (int member = 0; member < count; ++member) {
      Matrix<T> a(static_cast<T*>(batch.matrices[member]), n, n);
      batch.info[member] = 0;
      for (int k = 0; k < n; ++k) {
        int below = 0;
        const bool is_zero = a.col(k).tail(n - k).cwiseAbs().maxCoeff(&below) == 0;
        batch.pivots[member * n + k] = k + below + 1;
        if (is_zero && batch.info[member] == 0) batch.info[member] = k + 1;
        if (is_zero) continue;
        a.row(k).swap(a.row(k + below));
        const T pivot = a(k, k);
        a.col(k).tail(n - k - 1) /= pivot;
        for (int j = k + 1; j < n; ++j)
          a.col(j).tail(n - k - 1) -= a(k, j) * a.col(k).tail(n - k - 1);
      }
    }
  });
}

void getrs_batched(Element element, int n, const kernels::Batch& batch, int count) {
  with_type(element, [&]<class T>(T /*tag*/) {
    for (int member = 0; member < count; ++member) {
      const Matrix<T> a(static_cast<T*>(batch.matrices[member]), n, n);
      Eigen::Map<Eigen::Matrix<T, Eigen::Dynamic, 1>> b(static_cast<T*>(batch.vectors[member]), n);
      for (int k = 0; k < n; ++k) std::swap(b(k), b(batch.pivots[member * n + k] - 1));
      for (int k = 0; k < n; ++k) b.tail(n - k - 1) -= b(k) * a.col(k).tail(n - k - 1);
      for (int k = n - 1; k >= 0; --k) {
        b(k) /= a(k, k);
        b.head(k) -= b(k) * a.col(k).head(k);
      }
    }
  });
}

}  // namespace stiffsweep::standin
