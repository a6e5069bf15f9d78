"""Copies of a user's functions in which NumPy makes arrays that can hold traced values.

np.zeros(3) and np.array([...], dtype=float) ask nothing of their arguments, so no protocol reaches
them. A copy runs the same code with its own view of the global names. NumPy itself, the original
function and other threads see no change.
"""

import functools
from types import CellType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from .arrays import TracedArray, plain, recorder_in, traced
from .symbol import LIBRARIES, package_of

_CONVERTERS = frozenset({"array", "asarray", "asanyarray", "ascontiguousarray"})
_CREATORS = _CONVERTERS | {
    *("zeros", "ones", "empty", "full", "eye", "identity", "diag", "copy"),
    *("zeros_like", "ones_like", "empty_like", "full_like"),
}
_DISPATCHER = type(np.where)


def _as_traced(value: Any) -> Any:
    if isinstance(value, (list, np.ndarray)) and recorder_in(value):
        try:
            array = plain(value)
        except ValueError:
            return value
        if not any(isinstance(item, (list, tuple, np.ndarray)) for item in array.flat):
            return traced(array)
    return value


class _NumpyFunction:
    def __init__(self, function: Any) -> None:
        self._function = function

    def __getattr__(self, name: str) -> Any:
        value = getattr(self._function, name)
        return _NumpyFunction(value) if callable(value) else value

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        name = self._function.__name__
        if name in _CONVERTERS and args and (isinstance(args[0], TracedArray) or recorder_in(args)):
            dtype = kwargs.pop("dtype", args[1] if len(args) > 1 else None)
            result = traced(self._function(args[0], dtype=object, **kwargs))
            is_real = dtype is None or np.dtype(dtype).kind in "fO"
            return result if is_real else result.astype(dtype)
        result = self._function(*map(_as_traced, args), **kwargs)
        if name in _CREATORS and type(result) is np.ndarray and result.dtype.kind == "f":
            if name.startswith("empty"):
                result.fill(np.nan)
            # An array that was handed through belongs to someone else.
            if result.ndim > 0 and not (args and result is args[0]):
                result = plain(result)
        return traced(result)


class _Module:
    def __init__(self, module: ModuleType, overlay: "Overlay") -> None:
        self._module = module
        self._overlay = overlay

    def __getattr__(self, name: str) -> Any:
        return self._overlay.adapt(getattr(self._module, name))


class _Globals(dict[str, Any]):
    """Looks each name up when it is used. Assignments stay here."""

    def __init__(self, real: dict[str, Any], overlay: "Overlay") -> None:
        # The interpreter reads these without asking __missing__.
        special = ("__builtins__", "__name__", "__package__", "__spec__")
        super().__init__({name: real[name] for name in special if name in real})
        self._real = real
        self._overlay = overlay

    def __missing__(self, name: str) -> Any:
        return self._overlay.adapt(self._real[name])


class Overlay:
    """Serves one trace."""

    def __init__(self) -> None:
        self._globals: dict[int, _Globals] = {}
        self._copies: dict[FunctionType, FunctionType] = {}

    def adapt(self, value: Any) -> Any:
        if isinstance(value, ModuleType):
            return _Module(value, self) if package_of(vars(value)) in LIBRARIES[1:] else value
        if isinstance(value, (np.ufunc, _DISPATCHER)):
            return _NumpyFunction(value)
        if callable(value) and getattr(value, "__module__", None) == "numpy":
            return _NumpyFunction(value) if getattr(value, "__name__", "") in _CREATORS else value
        if isinstance(value, FunctionType) and package_of(value.__globals__) not in LIBRARIES:
            return self._copies.get(value) or self._copy(value)
        if isinstance(value, MethodType):
            return MethodType(self.adapt(value.__func__), value.__self__)
        if type(value) is functools.partial:
            return functools.partial(self.adapt(value.func), *value.args, **value.keywords)
        return value

    def adapt_callable(self, function: Any) -> Any:
        """Also reaches into an object with __call__, which elsewhere must stay itself."""
        call = type(function).__call__
        return self.adapt(MethodType(call, function) if type(call) is FunctionType else function)

    def _copy(self, function: FunctionType) -> FunctionType:
        real = function.__globals__
        if id(real) not in self._globals:
            self._globals[id(real)] = _Globals(real, self)
        originals = function.__closure__ or ()
        cells = [CellType() if self._holds_code(cell) else cell for cell in originals]
        copy = FunctionType(
            function.__code__, self._globals[id(real)], None, function.__defaults__, tuple(cells)
        )
        copy.__kwdefaults__ = function.__kwdefaults__
        copy.__dict__ = function.__dict__
        self._copies[function] = copy  # before the cells, one of which may hold the function
        for cell, original in zip(cells, originals, strict=True):
            if cell is not original:
                cell.cell_contents = self.adapt(original.cell_contents)
        return copy

    @staticmethod
    def _holds_code(cell: CellType) -> bool:
        try:
            return callable(cell.cell_contents) or isinstance(cell.cell_contents, ModuleType)
        except ValueError:  # the cell is still empty
            return False
