"""What to tell someone who writes for SciPy, or whose function failed while it was traced."""

import functools
from collections.abc import Callable, Sequence
from typing import ParamSpec, TypeVar

from ._errors import InputError

_Arguments = ParamSpec("_Arguments")
_Returned = TypeVar("_Returned")

_METHODS = {
    "RK45": "tsit5",
    "RK23": "tsit5",
    "DOP853": "tsit5",
    "BDF": "rodas5p",
    "Radau": "radau5",
    "LSODA": "auto",
}
_KEYWORDS = {
    "max_step": "write max_dt",
    "jac": "leave it out, since the Jacobian is derived from f",
    "first_step": "leave it out, since the first step is chosen for each trajectory",
    "dense_output": "give the times that you need in t_eval",
    "vectorized": "leave it out, since f is compiled",
}
RESULT_MEMBERS = {
    "success": "write `not result.failed.any()`",
    "t_events": "t_end is when an event stopped a trajectory; one that does not stop adds the "
    "outputs event_0_count and event_0_time",
    "sol": "give the times that you need in t_eval",
}
_STATE_NAMES = frozenset({"y", "ys", "x", "u", "z", "state", "states"})

ARRAY_IN_ARGS = "args is the same for all trajectories; give one value for each in params"


def check_method(method: object) -> None:
    if isinstance(method, str) and method in _METHODS:
        raise InputError(
            f"there is no method '{method}'; its counterpart here is method='{_METHODS[method]}'"
        )


def explains_scipy_keywords(
    function: Callable[_Arguments, _Returned],
) -> Callable[_Arguments, _Returned]:
    @functools.wraps(function)
    def checked(*args: _Arguments.args, **keywords: _Arguments.kwargs) -> _Returned:
        for name, hint in _KEYWORDS.items():
            if name in keywords:
                raise TypeError(f"{function.__name__}() does not take SciPy's '{name}'; {hint}")
        return function(*args, **keywords)

    return checked


def has_odeint_order(names: Sequence[str]) -> bool:
    return len(names) > 1 and names[0].lower() in _STATE_NAMES and names[1] in ("t", "time")


def advice_on(error: Exception, on_sizes: str) -> str:
    text = str(error)
    if "Symbol" in text and any(word in text for word in ("iterable", "subscriptable", "len()")):
        return (
            "a list in params holds one number for each trajectory; give one vector for all of "
            "them as [p], or in args"
        )
    if isinstance(error, IndexError) and "only integers" in text:
        return "y is an array, even if y0 has names; write y[0], or a, b = y"
    if isinstance(error, IndexError) or any(
        words in text for words in ("values to unpack", "broadcast", "mismatch", "reshape")
    ):
        return on_sizes
    return (
        "while it is traced, a function gets stand-ins for numbers, which only operators and "
        "NumPy's functions take; write np.interp for an interpolant, and A.toarray() for a sparse "
        "matrix"
    )
