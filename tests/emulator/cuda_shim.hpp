#pragma once

// As much of CUDA C++ as the kernels use, for a host compiler. Its text follows that of context.hpp
// in front of every kernel, whose own source is not changed.
#define SS_DEVICE
#define __global__ __attribute__((visibility("default")))
#define __grid_constant__
#define __launch_bounds__(block_size, blocks)
// A thread of the host runs one block at a time.
#define __shared__ static thread_local

// Declared here because <cmath> would take longer to compile than a small kernel.
extern "C" {
#define SS_DECLARE(name, ...)       \
  double name(__VA_ARGS__(double)); \
  float name##f(__VA_ARGS__(float));
#define SS_ONE(T) T
#define SS_TWO(T) T, T
#define SS_THREE(T) T, T, T
// clang-format off
SS_DECLARE(exp, SS_ONE) SS_DECLARE(log, SS_ONE) SS_DECLARE(log10, SS_ONE) SS_DECLARE(sqrt, SS_ONE)
SS_DECLARE(sin, SS_ONE) SS_DECLARE(cos, SS_ONE) SS_DECLARE(tan, SS_ONE) SS_DECLARE(fabs, SS_ONE)
SS_DECLARE(asin, SS_ONE) SS_DECLARE(acos, SS_ONE) SS_DECLARE(atan, SS_ONE) SS_DECLARE(erf, SS_ONE)
SS_DECLARE(sinh, SS_ONE) SS_DECLARE(cosh, SS_ONE) SS_DECLARE(tanh, SS_ONE) SS_DECLARE(erfc, SS_ONE)
SS_DECLARE(lgamma, SS_ONE) SS_DECLARE(floor, SS_ONE) SS_DECLARE(ceil, SS_ONE)
SS_DECLARE(expm1, SS_ONE) SS_DECLARE(log1p, SS_ONE)
SS_DECLARE(pow, SS_TWO) SS_DECLARE(atan2, SS_TWO) SS_DECLARE(fmod, SS_TWO) SS_DECLARE(fma, SS_THREE)
double jn(int, double);
double yn(int, double);
void* memcpy(void*, const void*, unsigned long);
// clang-format on
}

static thread_local stiffsweep::emulator::Context* emulated;

extern "C" __global__ void emulator_bind(stiffsweep::emulator::Context* context) {
  emulated = context;
}

#define threadIdx (emulated->thread)
#define blockIdx (emulated->block)
#define blockDim (emulated->block_size)

inline void __syncwarp(unsigned mask) {
  emulated->meet(emulated, mask, stiffsweep::emulator::kNoSource, 0);
}

template <class T>
T __shfl_sync(unsigned mask, T value, int source) {
  unsigned long long bits = 0;
  memcpy(&bits, &value, sizeof(T));
  bits = emulated->meet(emulated, mask, source & 31, bits);
  memcpy(&value, &bits, sizeof(T));
  return value;
}

// Lanes take turns, so nothing can come between the read and the write.
inline unsigned long long atomicAdd(unsigned long long* address, unsigned long long value) {
  return (*address += value) - value;
}
