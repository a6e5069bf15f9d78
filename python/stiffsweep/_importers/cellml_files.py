"""Reads a CellML file and those that it imports into one flat libCellML model."""

import graphlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from .._errors import InputError, import_extra
from .formats import CELLML_NAMESPACES, read_bytes
from .mathml import tag_of

_MATHML = "http://www.w3.org/1998/Math/MathML"
_UNSUPPORTED = {"reaction": "<reaction> elements", "reset": "resets"}


def components_of(parent: Any) -> Iterator[Any]:
    for index in range(parent.componentCount()):
        yield (component := parent.component(index))
        yield from components_of(component)


def _parse_xml(path: Path) -> Element:
    data = read_bytes(path)
    try:
        root = ElementTree.fromstring(data.lstrip())
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise InputError(f"this is not well-formed XML: {error}") from None
    if not root.tag.startswith("{" + CELLML_NAMESPACES) or not root.tag.endswith("}model"):
        raise InputError(f"the root element is <{root.tag}>, and not a CellML <model>")
    return root


def _make_units_global(root: Element, space: str) -> None:
    """CellML 1 lets each component give a name its own meaning, which libCellML overlooks."""
    for component in root.findall(f"{space}component"):
        renamed = {}
        for units in component.findall(f"{space}units"):
            renamed[units.get("name")] = f"{units.get('name')}_in_{component.get('name')}"
            units.set("name", renamed[units.get("name")])
        for element in component.iter():
            if element.get("units") in renamed:
                element.set("units", renamed[element.get("units")])
        for units in component.findall(f"{space}units"):
            component.remove(units)
            root.append(units)


def _isolate_offset_units(root: Element, space: str) -> None:
    """libCellML would drop an offset. As a base unit, such a unit converts to no other."""
    for units in root.findall(f"{space}units"):
        if any(unit.get("offset", "0").strip("+-0. ") for unit in units):
            del units[:]
    if root.find(f"{space}units[@name='celsius']") is None:
        ElementTree.SubElement(root, f"{space}units", name="celsius")


def _refuse_circular_units(root: Element, space: str) -> None:
    made_of = {
        units.get("name"): [unit.get("units") for unit in units.findall(f"{space}unit")]
        for units in root.findall(f"{space}units")
    }
    try:
        graphlib.TopologicalSorter(made_of).prepare()
    except graphlib.CycleError as error:
        raise InputError(f"the units '{error.args[1][0]}' are defined by themselves") from None


def _drop_prefixes(math: Element) -> None:
    """libCellML hands the equations back without the declarations of their prefixes."""
    for element in math.iter():
        element.tag = tag_of(element)
        # That takes the units of numbers too, which change no value.
        element.attrib = {key: value for key, value in element.items() if "}" not in key}
    math.set("xmlns", _MATHML)


def _prepared(root: Element) -> str:
    space = root.tag.removesuffix("model")
    for component in root.findall(f"{space}component"):
        for tag, feature in _UNSUPPORTED.items():
            if component.find(space + tag) is not None:
                raise InputError(f"{feature}, as in {component.get('name')}, are not supported")
    if "/2.0#" not in space:
        _make_units_global(root, space)
        _isolate_offset_units(root, space)
    _refuse_circular_units(root, space)
    for math in root.findall(f"{space}component/{{{_MATHML}}}math"):
        _drop_prefixes(math)
    return ElementTree.tostring(root, encoding="unicode")


def _raise_first_error(logger: Any) -> None:
    if logger.errorCount():
        raise InputError(logger.error(0).description())


class _Reader:
    def __init__(self) -> None:
        self._libcellml = import_extra("libcellml", "cellml")
        # An import holds only a weak reference to its model.
        self._models: dict[Path, Any] = {}

    def read(self, path: Path, importers: tuple[Path, ...] = ()) -> Any:
        if (place := path.resolve()) in importers:
            raise InputError("the files import each other in a circle")
        if place not in self._models:
            is_strict = False  # so that it takes CellML 1
            parser = self._libcellml.Parser(is_strict)
            model = parser.parseModel(_prepared(_parse_xml(path)))
            _raise_first_error(parser)
            all_units = map(model.units, range(model.unitsCount()))
            for each in [*all_units, *components_of(model)]:
                if each.isImport():
                    self._resolve(each, path, (*importers, place))
            self._models[place] = self._flattened(model) if model.hasImports() else model
        return self._models[place]

    def _resolve(self, item: Any, path: Path, importers: tuple[Path, ...]) -> None:
        address, wanted = item.importSource().url(), item.importReference()
        try:
            if urlsplit(address).scheme not in ("", "file"):
                raise InputError("only local files are read; download it, and give its path there")
            model = self.read(path.parent / unquote(urlsplit(address).path), importers)
            is_units = isinstance(item, self._libcellml.Units)
            if not (model.hasUnits(wanted) if is_units else model.containsComponent(wanted)):
                raise InputError(f"it has no {'units' if is_units else 'component'} '{wanted}'")
        except ValueError as error:
            raise InputError(f"in the import of {address}: {error}") from None
        item.importSource().setModel(model)

    def _flattened(self, model: Any) -> Any:
        importer = self._libcellml.Importer(False)
        flat = importer.flattenModel(model)
        _raise_first_error(importer)
        return flat


def read(path: Path) -> Any:
    return _Reader().read(path)
