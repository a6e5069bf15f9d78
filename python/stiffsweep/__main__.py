"""Starts the stiffsweep command."""

import os
import signal
import sys
from pathlib import Path
from typing import NoReturn


def main() -> NoReturn:
    # Python ignores these, and the command would inherit that.
    for ignored in (signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(ignored, signal.SIG_DFL)
    if sys.argv[1:2] == ["convert"]:
        from ._convert import convert

        if (status := convert(sys.argv[2:])) is not None:
            sys.exit(status)
    command = Path(__file__).parent / "bin" / "stiffsweep"
    try:
        os.execv(command, [str(command), *sys.argv[1:]])
    except OSError as error:
        sys.exit(f"cannot start {command}: {error.strerror}")


if __name__ == "__main__":
    main()
