"""Writes a Myokit protocol as a formula in time, all of whose jumps the solver knows beforehand."""

from collections.abc import Sequence
from typing import Any

from .cell import span_of_a_beat
from .formula import TIME, Formula, call, choose, relate
from .ode_text import OdeText

_NEVER = -1e300


def _write_event(text: OdeText, prefix: str, event: Any) -> tuple[Formula, Formula]:
    """Returns when it last began, and its level from then on."""
    level = text.parameter(f"{prefix}_level", event.level())
    onset = start = text.parameter(f"{prefix}_start", event.start())
    duration = text.parameter(f"{prefix}_duration", event.duration())
    if event.period():
        period = text.parameter(f"{prefix}_period", event.period())
        repeats = call("floor", (TIME - start) / period)
        if event.multiplier():
            count = text.parameter(f"{prefix}_count", event.multiplier(), "0 means without end")
            last = choose([relate(count, ">", 0)], [count - 1, -_NEVER])
            repeats = call("min", repeats, last)
        onset = start + period * repeats
    onset = text.define(f"{prefix}_onset", choose([relate(TIME, ">=", start)], [onset, _NEVER]))
    return onset, choose([relate(TIME, "<", onset + duration)], [level, 0])


def write(text: OdeText, events: Sequence[Any]) -> Formula:
    """As in Myokit, an event that begins ends any other."""
    text.heading("The protocol")
    if len(events) == 1:
        return _write_event(text, "pace", events[0])[1]
    latest, level = _write_event(text, "pace1", events[0])
    for count, event in enumerate(events[1:], 2):
        onset, own = _write_event(text, f"pace{count}", event)
        level = text.define(
            f"pace{count}_so_far", choose([relate(onset, ">", latest)], [own, level])
        )
        latest = text.define(f"pace{count}_latest", call("max", onset, latest))
    return level


def span(events: Sequence[Any], usual: float) -> float:
    """All of what ends, and one beat of what does not. A lone stimulus is followed for `usual`."""

    def end(event: Any) -> float:
        if not event.period():
            return float(event.start() + max(event.duration(), usual))
        if event.multiplier():
            return float(event.start() + event.period() * event.multiplier())
        return span_of_a_beat(event.start(), event.period())

    return max(map(end, events), default=usual)
