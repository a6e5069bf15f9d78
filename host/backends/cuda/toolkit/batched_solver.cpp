#include "host/backends/cuda/toolkit/batched_solver.hpp"

#include <cublas_v2.h>

#include <type_traits>

#include "host/backends/cuda/toolkit/toolkit_library.hpp"

namespace stiffsweep::backends::cuda {
namespace {

const ToolkitLibrary& cublas() {
  static const ToolkitLibrary library("libcublas.so." + std::to_string(CUBLAS_VER_MAJOR));
  return library;
}

void check_cublas(cublasStatus_t status, const std::string& doing) {
  if (status == CUBLAS_STATUS_SUCCESS) return;
  const std::string message = "cuBLAS failed while " + doing + ": " +
                              SS_FUNCTION_IN(cublas(), cublasGetStatusString)(status);
  if (status == CUBLAS_STATUS_ALLOC_FAILED) throw OutOfMemory(message);
  throw Error(message);
}

// Calls action(getrf, getrs, a pointer of the element's type).
template <class Action>
void with_routines(Element element, Action action) {
#define SS_ROUTINES(letter, Type)                                \
  action(SS_FUNCTION_IN(cublas(), cublas##letter##getrfBatched), \
         SS_FUNCTION_IN(cublas(), cublas##letter##getrsBatched), std::add_pointer_t<Type>{})
  if (element == Element::kFloat) SS_ROUTINES(S, float);
  if (element == Element::kDouble) SS_ROUTINES(D, double);
  if (element == Element::kComplexFloat) SS_ROUTINES(C, cuComplex);
  if (element == Element::kComplexDouble) SS_ROUTINES(Z, cuDoubleComplex);
#undef SS_ROUTINES
}

}  // namespace

BatchedSolver::BatchedSolver(cudaStream_t stream) {
  cublasHandle_t handle = nullptr;
  check_cublas(SS_FUNCTION_IN(cublas(), cublasCreate_v2)(&handle), "starting");
  handle_.reset(handle, SS_FUNCTION_IN(cublas(), cublasDestroy_v2));
  check_cublas(SS_FUNCTION_IN(cublas(), cublasSetStream_v2)(handle, stream), "choosing its stream");
}

// A singular matrix does not fail the call. It sets its own entry of `info`, which the kernel
// reads.
void BatchedSolver::factor(Element element, int n, const kernels::Batch& batch, int count) {
  with_routines(element, [&](auto getrf, auto /*getrs*/, auto pointer) {
    auto* const matrices = reinterpret_cast<decltype(pointer)*>(batch.matrices);
    check_cublas(getrf(handle_.get(), n, matrices, n, batch.pivots, batch.info, count),
                 "factoring");
  });
}

void BatchedSolver::solve(Element element, int n, const kernels::Batch& batch, int count) {
  with_routines(element, [&](auto /*getrf*/, auto getrs, auto pointer) {
    auto* const matrices = reinterpret_cast<decltype(pointer)*>(batch.matrices);
    auto* const vectors = reinterpret_cast<decltype(pointer)*>(batch.vectors);
    int bad_argument = 0;  // on the host, unlike getrf's
    check_cublas(getrs(handle_.get(), CUBLAS_OP_N, n, 1, matrices, n, batch.pivots, vectors, n,
                       &bad_argument, count),
                 "solving");
    if (bad_argument != 0)
      throw Error("getrsBatched refused argument " + std::to_string(-bad_argument));
  });
}

}  // namespace stiffsweep::backends::cuda
