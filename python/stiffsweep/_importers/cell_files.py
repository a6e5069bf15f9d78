"""Translates a CellML or Myokit file, and puts its name on any error."""

from pathlib import Path

from .._errors import InputError
from . import cellml, mmt
from .formats import Format


def translate(path: Path, kind: Format) -> str:
    try:
        return mmt.translate(path) if kind == "mmt" else cellml.translate(path)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except RecursionError:
        raise InputError(f"{path}: a formula is nested too deeply") from None
