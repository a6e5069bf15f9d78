#pragma once

#include "host/backends/cuda/device.hpp"

// Eigen in the place of cuBLAS, under cuBLAS's documented contract: column-major matrices, PA = LU
// in place, pivots as successive 1-based row exchanges, and info = k if U(k, k) is exactly zero.
namespace stiffsweep::standin {

std::size_t size_of(backends::cuda::Element element);
void getrf_batched(backends::cuda::Element element, int n, const kernels::Batch& batch, int count);
void getrs_batched(backends::cuda::Element element, int n, const kernels::Batch& batch, int count);

}  // namespace stiffsweep::standin
