import os

from front_ends import front  # noqa: F401

os.environ["MPLBACKEND"] = "Agg"
# The idle threads of NumPy's BLAS spin, and would cost more than the tests.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
