"""`stiffsweep convert` for the formats that only the Python package reads."""

import argparse
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from ._errors import Error, InputError
from ._importers.formats import format_of
from ._model import Model

_CANTERA_OPTIONS = ("reactor", "fuel", "oxidizer", "phase", "ignition_rise")
_FAILED, _BAD_INPUT = 1, 2


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(message)


def _parser() -> _Parser:
    parser = _Parser(
        prog="stiffsweep convert",
        description="Writes a model as an .ode file.",
        allow_abbrev=False,
        add_help=False,
    )
    parser.add_argument("model", nargs="?", help="a CellML, .mmt, Cantera .yaml, SBML or .ode file")
    parser.add_argument("-o", "--output", metavar="FILE", help="by default, standard output")
    parser.add_argument("-h", "--help", action="store_true", help="show this text")
    group = parser.add_argument_group("for a Cantera mechanism")
    group.add_argument("--reactor", metavar="KIND", help="constant_pressure, or constant_volume")
    group.add_argument("--fuel", metavar="MOLES", help="such as CH4, or 'CH4:9, H2:1'")
    group.add_argument("--oxidizer", metavar="MOLES", help="air by default")
    group.add_argument("--phase", metavar="NAME", help="by default, the first ideal gas")
    group.add_argument(
        "--ignition-rise", metavar="KELVIN", type=float, help="stop once T has risen so far"
    )
    return parser


def _convert(arguments: Sequence[str]) -> bool:
    parser = _parser()
    options, unknown = parser.parse_known_args(arguments)
    if options.help:
        parser.print_help()
        return True
    given = {key: value for key in _CANTERA_OPTIONS if (value := vars(options)[key]) is not None}
    kind = format_of(Path(options.model)) if options.model else None
    if given and kind != "cantera":
        flag = next(iter(given)).replace("_", "-")
        raise InputError(f"--{flag} is for a Cantera .yaml file, as ck2yaml makes of Chemkin's")
    if kind is None:
        return False
    if unknown:
        raise InputError(f"convert does not take '{unknown[0]}'")
    source = Path(options.model)
    model = Model.from_cantera(source, **given) if kind == "cantera" else Model.from_file(source)
    if options.output in (None, "-"):
        sys.stdout.buffer.write(model.to_ode().encode())
        sys.stdout.buffer.flush()
    else:
        model.to_ode(options.output)
    return True


def convert(arguments: Sequence[str]) -> int | None:
    """Returns the exit status, or None if the file is one for the native command."""
    with warnings.catch_warnings(record=True) as caught:
        try:
            return 0 if _convert(arguments) else None
        except (Error, ImportError, OSError) as error:
            print(f"stiffsweep: error: {error}", file=sys.stderr)
            return _BAD_INPUT if isinstance(error, InputError) else _FAILED
        finally:
            for warning in caught:
                print(f"stiffsweep: warning: {warning.message}", file=sys.stderr)
