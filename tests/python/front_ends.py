"""One request, put to the command or to the Python package, in a process of its own."""

import os
import signal
import subprocess
import sys

import pytest

_SCRIPT = """import stiffsweep, warnings
warnings.simplefilter("always")
stats = stiffsweep.solve(stiffsweep.Model.from_file({model!r}), **{keywords!r}).stats
print(stats.resumed, "of them were in the store")
"""


def _flags(name, value):
    flag = "--" + name.replace("_", "-")
    if name == "grid":
        return [f"--vary={key}={','.join(map(str, values))}" for key, values in value.items()]
    if name == "t_eval":
        return ["--save", ",".join(map(str, value))]
    if name == "progress":
        return []
    if value is True:
        return [flag]
    return [flag, "/".join(map(str, value)) if name == "shard" else str(value)]


class FrontEnd:
    def __init__(self, kind, folder):
        self.kind = kind
        self.folder = folder
        self.environment = dict(os.environ)
        self.before = []

    def start(self, model, **keywords):
        """The keywords are those of `solve`."""
        keywords = {"backend": "reference"} | keywords
        if self.kind == "python":
            words = ["-c", _SCRIPT.format(model=str(model), keywords=keywords)]
        else:
            flags = [word for item in keywords.items() for word in _flags(*item)]
            words = ["-m", "stiffsweep", "run", model, *flags]
        return subprocess.Popen(
            [*self.before, sys.executable, *words],
            cwd=self.folder,
            env=self.environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            # A shell has its background jobs ignore it.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )

    def _finish(self, succeeds, model, keywords):
        process = self.start(model, **keywords)
        said = process.communicate(timeout=300)[0]
        assert (process.returncode == 0) == succeeds, said
        return said

    def run(self, model, **keywords):
        """Returns all that it printed."""
        return self._finish(True, model, keywords)

    def refusal(self, model, **keywords):
        return self._finish(False, model, keywords)


@pytest.fixture(params=["command", "python"])
def front(request, tmp_path):
    return FrontEnd(request.param, tmp_path)
