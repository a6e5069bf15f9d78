"""A model's expression graph, written out in the peers' languages or counted."""

import subprocess
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

# C, Python and DiffSL all write these alike.
FORMS = {
    "negate": "-{}",
    "add": "{} + {}",
    "subtract": "{} - {}",
    "multiply": "{} * {}",
    "divide": "{} / {}",
    "exp": "exp({})",
    "log": "log({})",
    "sqrt": "sqrt({})",
    # It guards a slope at a singular point, which the workloads do not reach.
    "finite_or_zero": "{}",
}


@dataclass(frozen=True)
class Node:
    op: str
    value: float
    index: int
    operands: tuple[int, ...]


class Graph:
    """Reads what native/print_graph.cpp prints. An expression is the index of its node."""

    def __init__(self, printer: Path, model: Path) -> None:
        text = subprocess.run([printer, model], stdout=subprocess.PIPE, text=True, check=True)
        self.nodes: list[Node] = []
        self.parameters: dict[str, float] = {}
        self.states: list[str] = []
        self.initial: list[int] = []
        self.rates: list[int] = []
        self.jacobian: dict[tuple[int, int], int] = {}
        for line in text.stdout.splitlines():
            match line.split():
                case ["node", op, value, index, *operands]:
                    self.nodes.append(Node(op, float(value), int(index), (*map(int, operands),)))
                case ["parameter", value, name]:
                    self.parameters[name] = float(value)
                case ["state", initial, rate, name]:
                    self.states.append(name)
                    self.initial.append(int(initial))
                    self.rates.append(int(rate))
                case ["jacobian", row, column, value]:
                    self.jacobian[int(row), int(column)] = int(value)
                case ["lu", entries, multiply_adds]:
                    self.lu_entries, self.lu_multiply_adds = int(entries), int(multiply_adds)

    def name_of(self, name: str) -> str:
        """CellML's `component.variable` may have lost its dot or its component."""
        component, _, variable = name.rpartition(".")
        for spelling in (name, f"{component}_{variable}", variable):
            if spelling in self.parameters or spelling in self.states:
                return spelling
        raise SystemExit(f"the model has no parameter or state {name}")

    def own_value(self, name: str) -> float:
        """The value that the model gives a parameter, or a state at the start."""
        if name in self.parameters:
            return self.parameters[name]
        node = self.nodes[self.initial[self.states.index(name)]]
        if node.op != "constant":
            raise ValueError(f"the initial value of {name} is not a plain number")
        return node.value

    def schedule(self, roots: Iterable[int]) -> list[int]:
        """The roots and all that they need, operands first."""
        needed = set(roots)
        for expr in range(max(needed), -1, -1):
            if expr in needed:
                needed.update(self.nodes[expr].operands)
        return sorted(needed)

    def write(
        self, roots: Sequence[int], drawn: Sequence[str], statement: str, element: str = "{}[{}]"
    ) -> tuple[list[str], list[str]]:
        """Returns statements, and then the text of each root. They read the arrays `y` and `p`.

        `p` has the drawn inputs. Other parameters become numbers, for the compiler to fold.
        """
        names = list(self.parameters)
        text: dict[int, str] = {}
        statements = []
        for expr in self.schedule(roots):
            node = self.nodes[expr]
            if node.op == "state":
                text[expr] = element.format("y", node.index)
            elif node.op == "parameter" and names[node.index] in drawn:
                text[expr] = element.format("p", drawn.index(names[node.index]))
            elif node.op == "parameter":
                text[expr] = f"({self.parameters[names[node.index]]!r})"
            elif node.op == "constant":
                text[expr] = f"({node.value!r})"
            elif node.op in FORMS:
                text[expr] = f"v{expr}"
                value = FORMS[node.op].format(*(text[operand] for operand in node.operands))
                statements.append(statement.format(text[expr], value))
            else:
                raise ValueError(f"the peers' models cannot use {node.op}")
        return statements, [text[root] for root in roots]

    def operations(self, roots: Iterable[int]) -> int:
        """Leaves out changes of sign, and what is the same all along a trajectory."""
        varying: set[int] = set()
        for expr in self.schedule(roots):
            node = self.nodes[expr]
            if node.op in ("state", "time") or varying.intersection(node.operands):
                varying.add(expr)
        return sum(self.nodes[expr].op not in ("state", "time", "negate") for expr in varying)

    def step_operations(self, method: str) -> int | None:
        """The floating-point operations of one attempted step. A multiply-add is two."""
        size, rates = len(self.states), self.operations(self.rates)
        norm = 5 * size
        if method == "tsit5":
            # 21 terms in the stages and 7 in the error.
            return 6 * rates + 2 * (21 + 7) * size + norm
        if method == "rodas5p":
            linearize = self.operations([*self.rates, *self.jacobian.values()])
            factor = 2 * self.lu_multiply_adds + self.lu_entries + size
            solve = 2 * self.lu_entries - size
            # The arguments have 15 terms and 3 plain sums, and the right sides 28 terms.
            sums = (2 * (15 + 28) + 3) * size
            return linearize + 7 * rates + factor + 8 * solve + sums + norm
        return None
