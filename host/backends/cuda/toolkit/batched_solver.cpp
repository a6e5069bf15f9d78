#include "host/backends/cuda/toolkit/batched_solver.hpp"

#include <cublas_v2.h>
#include <fmt/core.h>

#include <type_traits>

#include "host/backends/cuda/toolkit/toolkit_search.hpp"

namespace stiffsweep::backends::cuda {
namespace {

SharedLibrary open_cublas(const Driver& driver, int capability) {
  if (driver.files.cublas) return SharedLibrary(*driver.files.cublas);
  const int newest = newest_toolkit_for(capability, driver.version);
  for (const int major : kToolkitMajors) {
    if (major > newest) continue;
    if (std::optional<SharedLibrary> found = find_toolkit_library("cublas", major)) return *found;
  }
  throw UnavailableError(
      fmt::format("the cublas mapping, on an sm_{} GPU under a driver for CUDA {}, needs cuBLAS "
                  "{}, which stiffsweep "
                  "does not find; {}",
                  capability, version_text(driver.version), newest, how_to_install(newest)));
}

// Calls action(getrf, getrs, a pointer of the element's type).
template <class Action>
void with_routines(const SharedLibrary& library, Element element, Action action) {
#define SS_ROUTINES(letter, Type)                               \
  action(SS_FUNCTION_IN(library, cublas##letter##getrfBatched), \
         SS_FUNCTION_IN(library, cublas##letter##getrsBatched), std::add_pointer_t<Type>{})
  if (element == Element::kFloat) SS_ROUTINES(S, float);
  if (element == Element::kDouble) SS_ROUTINES(D, double);
  if (element == Element::kComplexFloat) SS_ROUTINES(C, cuComplex);
  if (element == Element::kComplexDouble) SS_ROUTINES(Z, cuDoubleComplex);
#undef SS_ROUTINES
}

}  // namespace

void BatchedSolver::check(int status, const char* doing) const {
  if (status == CUBLAS_STATUS_SUCCESS) return;
  const std::string message = fmt::format(
      "cuBLAS failed while {}: {}", doing,
      SS_FUNCTION_IN(cublas_, cublasGetStatusString)(static_cast<cublasStatus_t>(status)));
  if (status == CUBLAS_STATUS_ALLOC_FAILED) throw OutOfMemory(message);
  throw Error(message);
}

BatchedSolver::BatchedSolver(const Driver& driver, int capability, CUstream stream)
    : cublas_(open_cublas(driver, capability)) {
  cublasHandle_t handle = nullptr;
  check(SS_FUNCTION_IN(cublas_, cublasCreate_v2)(&handle), "starting");
  handle_.reset(handle, SS_FUNCTION_IN(cublas_, cublasDestroy_v2));
  check(SS_FUNCTION_IN(cublas_, cublasSetStream_v2)(handle, stream), "choosing its stream");
}

// A singular matrix does not fail the call. It sets its own entry of `info`, which the kernel
// reads.
void BatchedSolver::factor(Element element, int n, const kernels::Batch& batch, int count) {
  with_routines(cublas_, element, [&](auto getrf, auto /*getrs*/, auto pointer) {
    auto* const matrices = reinterpret_cast<decltype(pointer)*>(batch.matrices);
    check(getrf(handle_.get(), n, matrices, n, batch.pivots, batch.info, count), "factoring");
  });
}

void BatchedSolver::solve(Element element, int n, const kernels::Batch& batch, int count) {
  with_routines(cublas_, element, [&](auto /*getrf*/, auto getrs, auto pointer) {
    auto* const matrices = reinterpret_cast<decltype(pointer)*>(batch.matrices);
    auto* const vectors = reinterpret_cast<decltype(pointer)*>(batch.vectors);
    int bad_argument = 0;  // on the host, unlike getrf's
    check(getrs(handle_.get(), CUBLAS_OP_N, n, 1, matrices, n, batch.pivots, vectors, n,
                &bad_argument, count),
          "solving");
    if (bad_argument != 0)
      throw Error("getrsBatched refused argument " + std::to_string(-bad_argument));
  });
}

}  // namespace stiffsweep::backends::cuda
