"""What stiffsweep raises and warns of."""

import importlib
from typing import Any


class Error(Exception):
    """The base of stiffsweep's errors. A trajectory that fails is no error: it has a status."""


class InputError(Error, ValueError):
    """A model, input or option is wrong."""


class TraceError(InputError):
    """A function does something that cannot be turned into a formula."""


class UnavailableError(Error):
    """The chosen back end cannot run here: no compiler, toolkit, driver or device."""


class FailureWarning(RuntimeWarning):
    """Some trajectories failed. `Result.status` says which."""


class AccuracyWarning(RuntimeWarning):
    """The sweep's check of itself has found an error far above the tolerance."""


def import_extra(module: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"this needs {package}: pip install 'stiffsweep[{extra}]'", name=package
        ) from error
