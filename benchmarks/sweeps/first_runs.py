"""Times a run that finds the kernel cache empty."""

import os
import tempfile
from unittest import mock

from .command import Command, Run, on_cores

# The command's default.
RTOL = 1e-6


def first_run(command: Command, count: int) -> Run:
    with (
        on_cores(1),
        tempfile.TemporaryDirectory(dir=command.settings.scratch) as empty,
        mock.patch.dict(os.environ, STIFFSWEEP_CACHE_DIR=empty),
    ):
        return command.run_once(RTOL, count)


def first_run_seconds(command: Command) -> float:
    settings = command.settings
    return min(first_run(command, settings.draws).seconds for _ in range(settings.repetitions))
