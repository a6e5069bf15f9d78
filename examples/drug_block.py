"""How much does a potassium channel blocker prolong the beats of a population of heart cells?

usage: drug_block.py [MODEL BLOCKED VARIED...]

MODEL is a paced CellML or .mmt file whose first state is the voltage. The other words name
conductances. The default is the Beeler-Reuter model that comes with Myokit. Writes drug_block.png.
Needs the extras cellml and matplotlib.
"""

import sys
from importlib import resources

import matplotlib.pyplot as plt
import numpy as np

import stiffsweep

CELLS, BEATS = 100, 3
BEELER_REUTER = [str(resources.files("myokit") / "_bin/beeler-1977.mmt"), "gx1", "gs", "gK1", "gNa"]

if len(sys.argv) == 2:
    sys.exit(__doc__)
path, blocked, *varied = sys.argv[1:] or BEELER_REUTER
cell = stiffsweep.Model.from_file(path)
if unknown := {blocked, *varied} - cell.params.keys():
    sys.exit(f"{path} has no parameter {min(unknown)}; it has {', '.join(cell.params)}")
voltage = cell.states[0]
_, beat = cell.t_span or (0, 1)

# The same cells meet each dose. Their conductances differ by about 10%.
doses = np.array([0, 0.25, 0.5, 1, 2])  # in units of the dose that blocks half of the channels
random = np.random.default_rng(1)
params = {
    name: np.tile(cell.params[name] * random.lognormal(0, 0.1, CELLS), len(doses))
    for name in (blocked, *varied)
}
params[blocked] /= 1 + np.repeat(doses, CELLS)

times = np.linspace(0, beat, 1001)
result = stiffsweep.solve(
    cell, (0, BEATS * beat), params=params, t_eval=(BEATS - 1) * beat + times, select=voltage
)
traces = result[voltage].reshape(len(doses), CELLS, -1)
rest, peak = traces.min(axis=2, keepdims=True), traces.max(axis=2, keepdims=True)
durations = beat * (traces > rest + 0.1 * (peak - rest)).mean(axis=2)

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.5), layout="constrained")
for row, colour, label in ((0, "C0", "no drug"), (-1, "C3", f"{doses[-1]:g} x IC50")):
    left.fill_between(times, *np.quantile(traces[row], [0.05, 0.95], axis=0), fc=colour, alpha=0.3)
    left.plot(times, np.median(traces[row], axis=0), colour, label=label)
left.set(xlabel="time in the last beat", ylabel=f"{voltage}: median, and 90% of the cells")
left.legend()
right.violinplot(durations.T, showmedians=True)
right.set_xticks(range(1, len(doses) + 1), [f"{dose:g}" for dose in doses])
right.set(xlabel=f"dose / IC50 of the block of {blocked}", ylabel="action potential duration (90%)")
figure.savefig("drug_block.png", dpi=100)
print(f"{durations.size} trajectories; wrote drug_block.png")
