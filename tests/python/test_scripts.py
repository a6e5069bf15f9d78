"""The scripts that guard the layout and make a table."""

import ast
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

SCRIPTS = Path(__file__).parents[2] / "scripts"
IN_ORDER = {
    "host/model/a.hpp": "#include <vector>\n",
    "host/run/b.hpp": '#include "host/model/a.hpp"\n',
    "python/stiffsweep/_a.py": "from .sub import c\n",
    "python/stiffsweep/sub/__init__.py": "from .b import c\n",
    "python/stiffsweep/sub/b.py": "",
}


@pytest.mark.parametrize(
    ("file", "text", "complaint"),
    [
        ("host/cli/c.cpp", '#include "host/run/b.hpp"', ""),
        ("host/model/c.cpp", '\n#include "host/run/b.hpp"', "c.cpp:2: host/model may not include"),
        ("host/model/c.cu", '#include "../run/b.hpp"', "may not include"),
        ("kernels/c.hpp", "#include <host/model/a.hpp>", "kernels may not include"),
        ("host/new/c.cpp", "", "no place"),
        ("python/stiffsweep/sub/b.py", "def f():\n    from .. import _a", "a circle"),
    ],
)
def test_the_check_of_layers(tmp_path, file, text, complaint):
    for name, content in (IN_ORDER | {file: text}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(content)
    check = [sys.executable, SCRIPTS / "check_layers.py"]
    done = subprocess.run(check, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == bool(complaint)
    assert complaint in done.stderr


def test_an_eigenbasis_has_the_form_of_the_table():
    """The table's first entry is Radau IIA's. Only the scale of an eigenvector is free."""

    def read(text):
        return ast.literal_eval(text.strip(" \n,").replace("{", "[").replace("}", "]"))

    table = (SCRIPTS.parent / "host/methods/eigenbases.inc").read_text()
    kept = read(table.split("// kRadau5")[1].split("//")[0])
    rows = "\n".join(" ".join(map(str, row)) for row in np.linalg.inv(kept[-1]))
    script = [sys.executable, SCRIPTS / "eigenbasis.py"]
    made = read(subprocess.check_output(script, input=rows, text=True))
    assert made[:3] == kept[:3]
    np.testing.assert_allclose(made[3], kept[3], rtol=1e-12)
    np.testing.assert_allclose(np.dot(made[4], made[5]), np.dot(kept[4], kept[5]), atol=1e-12)
