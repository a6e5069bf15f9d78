// cuBLAS's batched LU, which refuses whatever its manual leaves undefined.
#include <cublas_v2.h>

#include <algorithm>
#include <cmath>
#include <span>

#include "tests/standin/batched_lu.hpp"
#include "tests/standin/machine.hpp"

using namespace stiffsweep::standin;
using stiffsweep::backends::cuda::Element;

// NOLINTBEGIN(readability-identifier-naming, readability-inconsistent-declaration-parameter-name)
struct cublasContext {
  CUstream stream = nullptr;
};

namespace {

// The pointers themselves lie on the device, and what they point to is aligned and apart.
void require_apart(CUctx_st& context, void* const* pointers, int count, Element element,
                   int elements) {
  require_on_device(context, static_cast<const void*>(pointers), count * sizeof(void*));
  const std::size_t bytes = elements * size_of(element);
  std::uint64_t free_from = 0;
  for (const void* pointer : std::multiset<void*>(pointers, pointers + count)) {
    require_on_device(context, pointer, bytes);
    if (Ranges::address(pointer) < free_from) throw Fault("two members of a cuBLAS batch overlap");
    if (Ranges::address(pointer) % size_of(element) != 0)
      throw Fault("a member of a cuBLAS batch is misaligned");
    free_from = Ranges::address(pointer) + bytes;
  }
}

template <class Real>
void require_finite(const void* matrix, std::size_t bytes) {
  const std::span entries(static_cast<const Real*>(matrix), bytes / sizeof(Real));
  if (!std::ranges::all_of(entries, [](Real entry) { return std::isfinite(entry); }))
    throw Fault("cuBLAS was given a matrix that is not finite");
}

cublasStatus_t submit(cublasHandle_t handle, const std::function<void(CUctx_st&)>& work) {
  CUstream stream = handle->stream;
  const CUresult status = status_of([&] { enqueue(stream, [=] { work(*stream->context); }); });
  return status == CUDA_SUCCESS ? CUBLAS_STATUS_SUCCESS : CUBLAS_STATUS_EXECUTION_FAILED;
}

template <class Real>
cublasStatus_t factor(cublasHandle_t handle, Element element, int n,
                      const stiffsweep::kernels::Batch& batch, int count) {
  return submit(handle, [=](CUctx_st& context) {
    require_apart(context, batch.matrices, count, element, n * n);
    require_on_device(context, batch.pivots, sizeof(int) * count * n);
    require_on_device(context, batch.info, sizeof(int) * count);
    for (const void* matrix : std::span(batch.matrices, count))
      require_finite<Real>(matrix, size_of(element) * n * n);
    getrf_batched(element, n, batch, count);
    context.activity.factored_matrices += count;
    context.activity.singular_matrices += count - std::count(batch.info, batch.info + count, 0);
  });
}

cublasStatus_t solve(cublasHandle_t handle, Element element, int n,
                     const stiffsweep::kernels::Batch& batch, int count) {
  return submit(handle, [=](CUctx_st& context) {
    require_apart(context, batch.matrices, count, element, n * n);
    require_apart(context, batch.vectors, count, element, n);
    require_on_device(context, batch.pivots, sizeof(int) * count * n);
    if (std::any_of(batch.pivots, batch.pivots + std::ptrdiff_t{count} * n,
                    [&](int row) { return row < 1 || row > n; }))
      throw Fault("cuBLAS was given a pivot outside its matrix");
    getrs_batched(element, n, batch, count);
  });
}

template <class T>
void** untyped(T* const* pointers) {
  return reinterpret_cast<void**>(const_cast<std::remove_const_t<T>**>(pointers));
}

}  // namespace

const char* cublasGetStatusString(cublasStatus_t status) {
  return status == CUBLAS_STATUS_NOT_INITIALIZED ? "the library was not initialized"
                                                 : latest_cause().c_str();
}

cublasStatus_t cublasCreate_v2(cublasHandle_t* handle) {
  if (!machine().settings.cublas_starts || context_stack().empty())
    return CUBLAS_STATUS_NOT_INITIALIZED;
  *handle = new cublasContext;
  return CUBLAS_STATUS_SUCCESS;
}

cublasStatus_t cublasDestroy_v2(cublasHandle_t handle) {
  delete handle;
  return CUBLAS_STATUS_SUCCESS;
}

cublasStatus_t cublasSetStream_v2(cublasHandle_t handle, cudaStream_t stream) {
  handle->stream = stream;
  return CUBLAS_STATUS_SUCCESS;
}

// NOLINTBEGIN(bugprone-macro-parentheses)
#define DEFINE_ROUTINES(letter, Type, Real, element)                                           \
  cublasStatus_t cublas##letter##getrfBatched(cublasHandle_t handle, int n,                    \
                                              Type* const matrices[], int stride, int* pivots, \
                                              int* info, int count) {                          \
    if (stride != n) return CUBLAS_STATUS_NOT_SUPPORTED;                                       \
    return factor<Real>(handle, element, n,                                                    \
                        {0, nullptr, untyped(matrices), nullptr, pivots, info}, count);        \
  }                                                                                            \
  cublasStatus_t cublas##letter##getrsBatched(                                                 \
      cublasHandle_t handle, cublasOperation_t operation, int n, int columns,                  \
      const Type* const matrices[], int stride, const int* pivots, Type* const vectors[],      \
      int vector_stride, int* info, int count) {                                               \
    if (operation != CUBLAS_OP_N || columns != 1 || stride != n || vector_stride != n)         \
      return CUBLAS_STATUS_NOT_SUPPORTED;                                                      \
    *info = 0;                                                                                 \
    return solve(                                                                              \
        handle, element, n,                                                                    \
        {0, nullptr, untyped(matrices), untyped(vectors), const_cast<int*>(pivots), nullptr},  \
        count);                                                                                \
  }
// NOLINTEND(bugprone-macro-parentheses)

DEFINE_ROUTINES(S, float, float, Element::kFloat)
DEFINE_ROUTINES(D, double, double, Element::kDouble)
DEFINE_ROUTINES(C, cuComplex, float, Element::kComplexFloat)
DEFINE_ROUTINES(Z, cuDoubleComplex, double, Element::kComplexDouble)
// NOLINTEND(readability-identifier-naming, readability-inconsistent-declaration-parameter-name)
