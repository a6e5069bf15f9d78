"""Translates a CellML model: joins connected variables, and converts between their units."""

from __future__ import annotations

import contextlib
import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from .._errors import InputError, import_extra
from . import cellml_files, mathml
from .cell import Cell, Variable
from .formula import TIME, Formula, number, product


@dataclass(eq=False)
class _Member:
    """A variable as one component sees it."""

    component: str
    native: Any
    quantity: _Quantity

    def __str__(self) -> str:
        return f"{self.component}.{self.native.name()}"


@dataclass(eq=False)
class _Quantity:
    """Connected variables. The owner gives it its name and unit."""

    members: list[_Member] = field(default_factory=list)
    equation: _Equation | None = None
    owner: _Member = field(init=False)
    variable: Variable = field(init=False)

    def initialised(self) -> list[_Member]:
        return [member for member in self.members if member.native.initialValue().strip()]


class _Equation(NamedTuple):
    target: _Member
    # Of a differential equation.
    by: _Member | None
    value: Element


@contextlib.contextmanager
def _within(component: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"in the component {component}: {error}") from None


class _Translation:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._libcellml = import_extra("libcellml", "cellml")
        self._model = cellml_files.read(path)
        self._members: dict[tuple[str, str], _Member] = {}
        self._quantities: list[_Quantity] = []
        self._equations: list[_Equation] = []
        self._has_equations: set[str] = set()

    def run(self) -> str:
        components = list(cellml_files.components_of(self._model))
        self._join_variables(components)
        self._assign_equations(components)
        time = self._find_time()
        variables = self._make_variables(time)
        cell = Cell(f"{self._model.name()}, from {self._path.name}", variables)
        for quantity in self._quantities:
            if quantity is not time:
                with _within(quantity.owner.component):
                    self._give_value(quantity, time, cell)
        return cell.write(cell.usual_span(time.variable.seconds), time.variable.unit)

    def _join_variables(self, components: list[Any]) -> None:
        natives = {}
        for component in components:
            for native in map(component.variable, range(component.variableCount())):
                if (key := (component.name(), native.name())) in natives:
                    raise InputError(f"{'.'.join(key)} is declared twice")
                natives[key] = native
        quantity_of: dict[tuple[str, str], _Quantity] = {}
        for key, native in natives.items():
            if key not in quantity_of:
                self._quantities.append(quantity := _Quantity())
                reached = [native]
                while reached:
                    each = reached.pop()
                    if (other := (each.parent().name(), each.name())) not in quantity_of:
                        quantity_of[other] = quantity
                        count = each.equivalentVariableCount()
                        reached += map(each.equivalentVariable, range(count))
            self._members[key] = _Member(key[0], native, quantity_of[key])
            quantity_of[key].members.append(self._members[key])

    def _member(self, component: str, word: str) -> _Member:
        if (component, word) not in self._members:
            raise InputError(f"there is no variable '{word}'")
        return self._members[component, word]

    def _readings(self, component: str, left: Element, right: Element) -> list[_Equation]:
        """The ways in which an equation could define something. Its sides may be swapped."""
        readings = []
        for target, value in ((left, right), (right, left)):
            if derivative := mathml.as_derivative(target):
                of, by = (self._member(component, word) for word in derivative)
                readings.append(_Equation(of, by, value))
            elif (word := mathml.as_variable(target)) is not None:
                readings.append(_Equation(self._member(component, word), None, value))
        if not readings:
            raise InputError(
                "neither side of an equation is a variable or a derivative; implicit equations "
                "are not supported"
            )
        return readings

    def _assign_equations(self, components: list[Any]) -> None:
        unsettled = []
        for component in components:
            with _within(component.name()):
                math_element = ElementTree.fromstring(f"<math>{component.math()}</math>")
                for sides in mathml.equations_in(math_element):
                    unsettled.append(self._readings(component.name(), *sides))
                    self._has_equations.add(component.name())

        def is_open(reading: _Equation) -> bool:
            quantity = reading.target.quantity
            return not quantity.equation and bool(reading.by or not quantity.initialised())

        while unsettled:
            # Equations that leave no choice go first, and so settle the others.
            certain = [each for each in unsettled if sum(map(is_open, each)) <= 1]
            batch = certain or unsettled[:1]
            for readings in batch:
                self._assign(next(filter(is_open, readings), readings[0]))
            settled = set(map(id, batch))
            unsettled = [each for each in unsettled if id(each) not in settled]

    def _assign(self, equation: _Equation) -> None:
        quantity = equation.target.quantity
        if quantity.equation:
            raise InputError(
                f"{equation.target} has two equations; implicit equations are not supported"
            )
        if quantity.initialised() and not equation.by:
            warnings.warn(
                f"{self._path}: {equation.target} has an equation, so its initial value is ignored",
                stacklevel=2,
            )
        quantity.equation = equation
        self._equations.append(equation)

    def _find_time(self) -> _Quantity:
        times = {each.by.quantity: each.by for each in self._equations if each.by}
        if not times:
            raise InputError("there is no differential equation")
        if len(times) > 1:
            names = " and ".join(map(str, times.values()))
            raise InputError(f"derivatives are taken by {names}, which are not connected")
        [time] = times
        if time.equation:
            raise InputError(f"the time, {time.equation.target}, has an equation")
        return time

    def _make_variables(self, time: _Quantity) -> list[Variable]:
        second = self._libcellml.Units("second")
        for quantity in self._quantities:
            # The time's unit is that of the "environment", which is a component without equations.
            plain = sorted(quantity.members, key=lambda each: each.component in self._has_equations)
            defined = [quantity.equation.target] if quantity.equation else quantity.initialised()
            owner = quantity.owner = (defined or plain)[0]
            units = self._units_of(owner)
            quantity.variable = Variable(
                (owner.component, owner.native.name()), units.name(), self._ratio(units, second)
            )
        owners = (member for member in self._members.values() if member.quantity.owner is member)
        return [owner.quantity.variable for owner in owners if owner.quantity is not time]

    def _units_of(self, member: _Member) -> Any:
        if (units := member.native.units()) is None:
            raise InputError(f"{member} has no units")
        return self._model.units(units.name()) or units

    def _ratio(self, units: Any, other: Any) -> float | None:
        """How many of the other make one of the units."""
        if not self._libcellml.Units.compatible(units, other):
            return None
        # libCellML works in logarithms, which leaves 999.9999999999998.
        return float(f"{self._libcellml.Units.scalingFactor(other, units):.14g}")

    def _factor(self, source: _Member, target: _Member) -> float:
        have, want = self._units_of(source), self._units_of(target)
        factor = 1 if have.name() == want.name() else self._ratio(have, want)
        if not factor or not math.isfinite(factor):
            raise InputError(
                f"{source} is connected to {target}, but no factor converts {have.name()} to "
                f"{want.name()}"
            )
        return factor

    def _value_of(self, member: _Member) -> Formula:
        quantity = member.quantity
        return product(self._factor(quantity.owner, member), quantity.variable.name)

    def _initial_value(
        self, quantity: _Quantity, seen: tuple[_Quantity, ...] = ()
    ) -> Formula | None:
        if not (members := quantity.initialised()):
            return None
        if len(members) > 1:
            raise InputError(f"{members[0]} and {members[1]} both give one variable its value")
        [member] = members
        written = member.native.initialValue().strip()
        if (source := self._members.get((member.component, written))) is None:
            try:
                value = number(float(written))
            except ValueError:
                raise InputError(
                    f"the initial value of {member}, '{written}', is neither a number nor a variable"
                ) from None
        elif source.quantity in seen:
            raise InputError(f"the initial value of {member} is defined by itself")
        elif (equation := source.quantity.equation) and equation.by:
            start = self._initial_value(source.quantity, (*seen, source.quantity))
            value = product(self._factor(source.quantity.owner, source), start or TIME)
        else:
            value = self._value_of(source)
        return product(self._factor(member, quantity.owner), value)

    def _give_value(self, quantity: _Quantity, time: _Quantity, cell: Cell) -> None:
        variable, component = quantity.variable, quantity.owner.component

        def value_of(word: str) -> Formula:
            return self._value_of(self._member(component, word))

        def derivative_of(derivative: mathml.Derivative) -> Formula:
            of, by = (self._member(component, word) for word in derivative)
            if by.quantity is not time:
                raise InputError(f"a derivative is taken by {by}, which is not the time")
            factor = self._factor(of.quantity.owner, of) / self._factor(time.owner, by)
            return product(factor, cell.rate_of(of.quantity.variable))

        if (equation := quantity.equation) is None:
            variable.value = self._initial_value(quantity)
            return
        variable.value = mathml.Translator(value_of, derivative_of).formula(equation.value)
        if equation.by:
            variable.value = product(self._factor(time.owner, equation.by), variable.value)
            variable.initial = self._initial_value(quantity)
            if variable.initial is None:
                raise InputError(f"the state {variable} has no initial value")


def translate(path: Path) -> str:
    return _Translation(path).run()
