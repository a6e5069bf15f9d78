#pragma once

#include "host/backends/cuda/toolkit/driver.hpp"

struct cublasContext;

namespace stiffsweep::backends::cuda {

// cuBLAS on one stream of the current context.
class BatchedSolver {
 public:
  // Throws UnavailableError, with the remedy, if no cuBLAS suits the driver and the GPU.
  BatchedSolver(const Driver& driver, int capability, CUstream stream);

  void factor(Element element, int n, const kernels::Batch& batch, int count);
  void solve(Element element, int n, const kernels::Batch& batch, int count);

 private:
  void check(int status, const char* doing) const;

  SharedLibrary cublas_;
  std::shared_ptr<cublasContext> handle_;
};

}  // namespace stiffsweep::backends::cuda
