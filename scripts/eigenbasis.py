"""Prints an entry of host/methods/eigenbases.inc. Standard input holds the stage matrix's rows."""

import sys

import numpy as np

inverse = np.linalg.inv(np.loadtxt(sys.stdin, ndmin=2))
values, vectors = np.linalg.eig(inverse)
real, pairs = np.flatnonzero(values.imag == 0), np.flatnonzero(values.imag > 0)
mu = [*values[real].real, *(part for i in pairs for part in (values[i].real, -values[i].imag))]
columns = [part for i in pairs for part in (vectors[:, i].real, vectors[:, i].imag)]
back = np.array([*vectors[:, real].real.T, *columns]).T
dominant = max([*range(len(real)), *range(len(real), len(mu), 2)], key=mu.__getitem__)
arrays = [np.array(mu), np.linalg.solve(back, inverse), back, inverse]
entry = [len(mu), len(real), dominant, *(array.tolist() for array in arrays)]
print(str(entry).replace("[", "{").replace("]", "}") + ",")
