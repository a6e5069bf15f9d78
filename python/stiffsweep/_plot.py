"""A picture of a result, with matplotlib."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from ._errors import InputError, import_extra
from ._result_arrays import ResultArrays

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_COURSES = 12
_MAX_POINTS = 4096
_LEAST_RATIO_FOR_DECADES = 1000


def _scale(values: Any) -> str:
    """Logarithmic if that spreads the values more evenly, over a wide range."""
    values = values[np.isfinite(values)]
    if values.size < 3 or values.min() <= 0 or values.max() < 20 * values.min():
        return "linear"
    low, middle, high = values.min(), np.median(values), values.max()
    off_if_log = abs(np.log(middle / low) / np.log(high / low) - 0.5)
    return "log" if off_if_log < abs((middle - low) / (high - low) - 0.5) else "linear"


def _label_short_log_axes(ax: Axes) -> None:
    """Matplotlib labels only powers of ten once an axis spans a decade, which may leave one."""
    ticker = import_extra("matplotlib.ticker", "matplotlib")
    for axis in (ax.xaxis, ax.yaxis):
        low, high = sorted(axis.get_view_interval())
        if axis.get_scale() == "log" and high < _LEAST_RATIO_FOR_DECADES * low:
            axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter(ticker.NullFormatter())


def _text(name: str) -> str:
    return name.replace("$", r"\$")  # or matplotlib would read it as a formula


def _aggregates(result: ResultArrays, name: str, ax: Axes) -> None:
    statistics = dict(result.aggregates[name])
    for key in ("count", "quantile_error"):
        statistics.pop(key, None)
    quantiles = sorted((key for key in statistics if key[0] == "q"), key=lambda q: float(q[1:]))
    ranked = [key for key in ("min", *quantiles, "max") if key in statistics]
    while len(ranked) > 1:
        low, high = ranked.pop(0), ranked.pop()
        band = statistics.pop(low), statistics.pop(high)
        ax.fill_between(result.t, *band, color="C0", alpha=0.25, lw=0, label=f"{low} to {high}")
    for key, values in statistics.items():
        ax.plot(result.t, values, label=key)


def _courses(result: ResultArrays, names: list[str], ax: Axes) -> None:
    count = result.stats.trajectories
    for i, name in enumerate(names):
        values = result[name]
        if count <= _MAX_COURSES and len(names) == 1 and result.inputs:
            for row in range(count):
                label = ", ".join(f"{key} = {each[row]:.3g}" for key, each in result.inputs.items())
                ax.plot(result.t, values[row], label=_text(label))
        elif count <= _MAX_COURSES:
            ax.plot(result.t, values.T, color=f"C{i}")[0].set_label(_text(name))
        else:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", RuntimeWarning)  # a time that none has reached
                levels = np.nanpercentile(values[~result.failed], [5, 25, 50, 75, 95], axis=0)
            if levels.ndim < 2:
                continue
            for low, high in (levels[[0, 4]], levels[[1, 3]]):
                ax.fill_between(result.t, low, high, color=f"C{i}", alpha=0.2, lw=0)
            ax.plot(result.t, levels[2], color=f"C{i}", label=_text(name))
            ax.set_title("median, with 50% and 90% bands", loc="left", fontsize="medium")


def _against_inputs(result: ResultArrays, name: str, ax: Axes) -> None:
    values = result[name] if result[name].ndim == 1 else result[name][:, -1]
    (x_name, x), *others = result.inputs.items()
    ax.set(xlabel=_text(x_name), xscale=_scale(x))
    kinds = [axis.kind for axis in result._axes]
    if kinds == ["grid", "grid"]:
        y_name, y = others[0]
        xs, ys = x.reshape(result.shape)[:, 0], y.reshape(result.shape)[0]
        cells = values.reshape(result.shape)[np.ix_(xs.argsort(), ys.argsort())]
        mesh = ax.pcolormesh(np.sort(xs), np.sort(ys), cells.T, shading="nearest")
        ax.set(ylabel=_text(y_name), yscale=_scale(ys), facecolor="0.85")
        ax.set(xlim=(xs.min(), xs.max()), ylim=(ys.min(), ys.max()))
        ax.figure.colorbar(mesh, ax=ax, label=_text(name))
        return
    ax.set_ylabel(_text(name))
    if kinds == ["grid"]:
        ax.plot(np.sort(x), values[x.argsort()])
    else:
        stride = -(-len(x) // _MAX_POINTS)
        ax.plot(x[::stride], values[::stride], ".", markersize=4)


def plot(result: ResultArrays, name: str | None, ax: Axes | None) -> Axes:
    pyplot = import_extra("matplotlib.pyplot", "matplotlib")
    only_aggregates = result._has_only_aggregates
    summaries = [] if only_aggregates else list(result.summaries)
    chosen = name or next(iter([*summaries, *result.names]), "")
    in_time = chosen in result.names and result._get("save_times").size > 1
    if not in_time and (only_aggregates or not result.inputs):
        raise InputError("there is nothing to plot against; give t_eval, or vary an input")
    if chosen not in (*summaries, *result.names):
        raise InputError(f"cannot plot {chosen!r}, only {', '.join([*summaries, *result.names])}")
    axes: Axes = ax or pyplot.subplots(layout="constrained")[1]
    if in_time:
        names = [chosen] if name or only_aggregates else list(result.names)
        if only_aggregates:
            _aggregates(result, chosen, axes)
        else:
            _courses(result, names, axes)
        axes.set(xlabel="t", xscale=_scale(result.t), ylabel="" if names[1:] else _text(chosen))
        if axes.get_legend_handles_labels()[0]:
            axes.legend()
    else:
        _against_inputs(result, chosen, axes)
    _label_short_log_axes(axes)
    if failed := result.stats.failed:
        axes.set_title(f"{failed} failed", loc="right", fontsize="medium", color="C3")
    return axes
