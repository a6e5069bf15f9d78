"""What a solve returns."""

from __future__ import annotations

from typing import TYPE_CHECKING

from . import _export, _hints, _plot
from ._result_arrays import ResultArrays
from ._stats import Check, Stats

if TYPE_CHECKING:
    import pandas
    import xarray
    from matplotlib.axes import Axes

# Pickles of 0.1 look for all three here.
__all__ = ["Check", "Result", "Stats"]


class Result(ResultArrays):
    """The trajectories of a sweep. `result[name]` is an output, a summary or a varied input.

    The arrays are views of memory that belongs to them alone, and outlive the result.
    """

    # Hidden from type checkers, which would otherwise accept any member.
    if not TYPE_CHECKING:

        def __getattr__(self, name):
            hint = f"; {_hints.RESULT_MEMBERS[name]}" if name in _hints.RESULT_MEMBERS else ""
            raise AttributeError(f"'Result' object has no attribute '{name}'{hint}")

    # Or Python would try result[0], result[1] and so on.
    __iter__ = None

    def to_xarray(self) -> xarray.Dataset:
        """A dimension for each axis of the sweep and for `t`. It shares this result's memory."""
        return _export.to_xarray(self)

    def to_pandas(self) -> pandas.DataFrame:
        """A row for each trajectory and time, with the columns of the command's CSV output."""
        return _export.to_pandas(self)

    def plot(self, name: str | None = None, *, ax: Axes | None = None) -> Axes:
        """Draws an output or summary with matplotlib, in the kind of picture that fits."""
        return _plot.plot(self, name, ax)

    def __repr__(self) -> str:
        counts = ", ".join(f"{count} {word}" for word, count in self.stats.status_counts.items())
        where = f"y of shape {self.y.shape}" if self._kept else self._path or "aggregates only"
        return f"<stiffsweep.Result: {counts}; {where}>"
