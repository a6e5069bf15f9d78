"""Fails if an #include goes against the order of the folders, or Python modules import in a circle.

Run it from the project's root.
"""

import ast
import graphlib
import re
import sys
from collections.abc import Iterator
from pathlib import Path

# Each includes only itself and those before it. Kernels also compile without the public headers.
HOST = ["support", "model", "methods", "codegen", "backends", "sweep", "output", "study", "run"]
LAYERS = ["kernels", "include", *(f"host/{name}" for name in HOST), "python/src", "host/cli"]
INCLUDE = re.compile(r'\s*#\s*include\s*["<]([^">]+)')


def layer_of(path: Path) -> int | None:
    return next((i for i, layer in enumerate(LAYERS) if path.is_relative_to(layer)), None)


def wrong_includes() -> Iterator[str]:
    root = Path.cwd().resolve()
    for top in ("kernels", "include", "host", "python/src"):
        for file in sorted(Path(top).rglob("*.[ch][pu]*")):
            if (own := layer_of(file)) is None:
                yield f"{file}: its folder has no place in LAYERS"
                continue
            for number, line in enumerate(file.read_text().splitlines(), 1):
                if not (match := INCLUDE.match(line)):
                    continue
                places = [folder / match[1] for folder in (file.parent, root, root / "include")]
                if not (found := next(filter(Path.is_file, places), None)):
                    continue
                other = layer_of(found.resolve().relative_to(root))
                if other is None or other > own:
                    yield f"{file}:{number}: {LAYERS[own]} may not include {match[1]}"


def imports_of(file: Path) -> Iterator[Path]:
    """Those inside functions and those for type checkers count too."""
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.ImportFrom) and node.level > 0:
            base = file.parents[node.level - 1]
            for name in [node.module] if node.module else [alias.name for alias in node.names]:
                target = base / name.replace(".", "/")
                yield target / "__init__.py" if target.is_dir() else target.with_suffix(".py")


def import_circles() -> Iterator[str]:
    graph = {file: set(imports_of(file)) for file in Path("python/stiffsweep").rglob("*.py")}
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        yield "a circle of imports: " + ", ".join(map(str, reversed(error.args[1])))


if __name__ == "__main__":
    sys.exit("\n".join([*wrong_includes(), *import_circles()]) or None)
