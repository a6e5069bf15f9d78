#pragma once

namespace stiffsweep::kernels {

// The inverse of an implicit stage matrix A, as T diag(mu) T^-1 in real numbers. The code generator
// takes it from host/methods/eigenbases.inc. Real eigenvalues come first, in one place each. A
// conjugate pair takes two places, for its real and its imaginary part.
struct Eigenbasis {
  static constexpr int kMaxStages = 10;
  int stages;
  int real_count;
  int dominant;  // the place of the eigenvalue with the largest real part
  double mu[kMaxStages];
  double forward[kMaxStages][kMaxStages];  // diag(mu) T^-1
  double back[kMaxStages][kMaxStages];     // T
  double inverse[kMaxStages][kMaxStages];  // of A
};

}  // namespace stiffsweep::kernels
