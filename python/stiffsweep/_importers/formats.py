"""Tells which importer a file is for, and reads its text."""

import codecs
from pathlib import Path
from typing import Literal
from xml.parsers import expat

from .._errors import InputError

Format = Literal["cellml", "mmt", "cantera"]

_BY_SUFFIX: dict[str, Format] = {
    ".cellml": "cellml",
    ".mmt": "mmt",
    ".yaml": "cantera",
    ".yml": "cantera",
}
CELLML_NAMESPACES = "http://www.cellml.org/cellml/"


class _RootFound(Exception):
    pass


def _has_cellml_root(path: Path) -> bool:
    def stop_at(tag: str, attributes: object) -> None:
        raise _RootFound(tag)

    parser = expat.ParserCreate(namespace_separator=" ")
    parser.StartElementHandler = stop_at
    try:
        with path.open("rb") as file:
            parser.ParseFile(file)
    except _RootFound as root:
        return str(root).startswith(CELLML_NAMESPACES)
    except (OSError, ValueError, LookupError, expat.ExpatError):
        pass  # The library's own reader says what is wrong.
    return False


def format_of(path: Path) -> Format | None:
    """None for what the library reads itself."""
    suffix = path.suffix.lower()
    if suffix in _BY_SUFFIX:
        return _BY_SUFFIX[suffix]
    # A pipe could not be read again.
    return "cellml" if suffix != ".ode" and path.is_file() and _has_cellml_root(path) else None


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror}") from None


def read_text(path: Path) -> str:
    """The encodings are those that an .ode file may have."""
    data = read_bytes(path)
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors="replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")
