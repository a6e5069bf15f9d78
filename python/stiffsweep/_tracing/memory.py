"""Notices when a traced function overwrites a number that outlives the call, and puts it back."""

import contextlib
import functools
import operator
from collections.abc import Callable, Iterable
from types import FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from .arrays import TracedArray
from .symbol import Symbol

# A longer list or dictionary is taken for data, and a look through it would slow each solve.
_MAX_ITEMS = 256


class Memory:
    """The numbers in a function's closure, globals, object and arguments, one level deep."""

    def __init__(self, function: Any, arguments: Iterable[Any]) -> None:
        self._places: list[tuple[Callable[..., Any], Callable[..., Any], Any, Any, Any]] = []
        holders = list(arguments)
        while isinstance(function, functools.partial):
            holders += [*function.args, *function.keywords.values()]
            function = function.func
        if isinstance(function, MethodType):
            holders.append(function.__self__)
            function = function.__func__
        holders.append(function)
        if isinstance(function, FunctionType):
            for cell in function.__closure__ or ():
                with contextlib.suppress(ValueError):  # the cell is still empty
                    holders.append(cell.cell_contents)
                    self._watch(getattr, setattr, cell, ["cell_contents"])
            names = [name for name in function.__code__.co_names if name in function.__globals__]
            self._watch(operator.getitem, operator.setitem, function.__globals__, names)
            holders += [function.__globals__[name] for name in names]
        for holder in holders:
            if not isinstance(holder, (dict, list, ModuleType)):
                holder = getattr(holder, "__dict__", None)
            if type(holder) in (dict, list) and len(holder) <= _MAX_ITEMS:
                keys = holder if type(holder) is dict else range(len(holder))
                self._watch(operator.getitem, operator.setitem, holder, keys)

    def _watch(
        self, read: Callable[..., Any], write: Callable[..., Any], holder: Any, keys: Iterable[Any]
    ) -> None:
        for key in list(keys):
            value = read(holder, key)
            if issubclass(type(value), (float, int, np.number)) or type(value) is np.ndarray:
                self._places.append((read, write, holder, key, value))

    def restore(self) -> bool:
        """Whether a traced value had replaced any."""
        found = False
        for read, write, holder, key, value in self._places:
            with contextlib.suppress(LookupError, ValueError):  # the function removed it
                if type(read(holder, key)) in (Symbol, TracedArray):
                    write(holder, key, value)
                    found = True
        return found
