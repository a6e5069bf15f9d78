"""How long does hydrogen take to ignite in air? Writes ignition_delay.png.

Needs the extras cantera and matplotlib.
"""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import LogNorm

import stiffsweep

ATMOSPHERE = 101325

# Each trajectory stops once it is 400 K hotter, so its end time is its ignition delay.
reactor = stiffsweep.Model.from_cantera("h2o2.yaml", fuel="H2", ignition_rise=400)
temperatures = np.linspace(900, 1500, 60)
atmospheres = np.geomspace(0.1, 100, 61)
result = stiffsweep.solve(reactor, grid={"P": ATMOSPHERE * atmospheres, "T0": temperatures})
delays = np.where(result.status == "stopped", result.t_end, np.nan).reshape(result.shape)

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.5), layout="constrained")
mesh = left.pcolormesh(temperatures, atmospheres, delays, norm=LogNorm())
left.set(xlabel="initial temperature (K)", ylabel="pressure (atm)", yscale="log")
figure.colorbar(mesh, label="ignition delay (s)")
for pressure, row in zip(atmospheres[::20], delays[::20], strict=True):
    right.semilogy(1000 / temperatures, row, label=f"{pressure:g} atm")
right.set(xlabel="1000 K / initial temperature", ylabel="ignition delay (s)")
right.legend()
figure.savefig("ignition_delay.png", dpi=100)
print(f"{delays.size} mixtures; wrote ignition_delay.png")
