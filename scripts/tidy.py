"""Runs clang-tidy on the .cpp files named, from the project's root, on every core.

Most of clang-tidy's time goes on the headers that a file includes. So files with the same flags are
joined and checked as one translation unit. Files whose private names clash go into separate units.
"""

import json
import os
import re
import shlex
import subprocess
import sys
import tempfile
from bisect import bisect_right
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path

DATABASE = Path("build/compile_commands.json")
# Small enough that the cores finish at about the same time.
MAX_FILES_PER_UNIT = 25
# The one that scripts/lint installs beside this interpreter. Versions before 21 take three times as
# long, because they search the system's headers too. Warnings are the compiler's job, and joined
# files would shadow each other's names.
CLANG_TIDY = [
    str(Path(sys.executable).with_name("clang-tidy")),
    *["--quiet", "--config-file=.clang-tidy", "--extra-arg=-w", "--extra-arg=-ferror-limit=0"],
]
FLAGS_OF_NO_CONCERN = re.compile(r"-O|-W|-fPI[CE]|--param")
PRIVATE_PART = re.compile(r"^namespace \{$(.*?)^\}  // namespace$", re.MULTILINE | re.DOTALL)
# clang-format starts a declaration in the first column. These lines cannot clash.
NOT_A_DECLARATION = r"namespace|template|static_assert|using [\w: ]+;|[A-Z_]+\("
DECLARED_NAME = re.compile(
    rf"^(?!{NOT_A_DECLARATION})(?:\w[^(={{;]*?)?\b(\w+)(?: final)? ?(?:[(={{;]|: )", re.MULTILINE
)
COMPILE_ERROR = re.compile(r"^(.+):\d+:\d+: error: .*\[clang-diagnostic-error\]$", re.MULTILINE)

Flags = tuple[str, ...]


@dataclass(frozen=True)
class Verdict:
    passed: bool
    output: str


def read_flags() -> dict[Path, Flags]:
    """The compiler's arguments for each file in the database, less the input and output."""
    flags: dict[Path, Flags] = {}
    for entry in json.loads(DATABASE.read_text()):
        # clang cannot read GCC's precompiled header, and without it a missing #include shows.
        words = shlex.split(re.sub(r" -include \S*cmake_pch\.hxx", "", entry["command"]))
        kept = [w for w in words[1 : words.index("-o")] if not FLAGS_OF_NO_CONCERN.match(w)]
        files = [source := Path(entry["file"])]
        if source.parent.name == "Unity":
            files = list(map(Path, re.findall(r'#include "(.+)"', source.read_text())))
        flags |= {file.resolve(): tuple(kept) for file in files}
    return flags


def run(arguments: list[str]) -> Verdict:
    done = subprocess.run(CLANG_TIDY + arguments, capture_output=True, text=True, errors="replace")
    return Verdict(done.returncode == 0, done.stdout + done.stderr)


def run_joined(files: list[Path], flags: Flags) -> Verdict:
    """Joins the text, where #include would hide it from checks that see only the main file."""
    texts = [file.read_bytes() + b"\n" for file in files]
    first_lines = list(accumulate((text.count(b"\n") for text in texts), initial=1))

    def original_place(match: re.Match[str]) -> str:
        line = int(match[1])
        index = bisect_right(first_lines, line, hi=len(files)) - 1
        return f"{files[index]}:{line - first_lines[index] + 1}"

    with tempfile.NamedTemporaryFile(suffix=".cpp") as unit:
        unit.write(b"".join(texts))
        unit.flush()
        verdict = run([unit.name, "--", *flags, *(f"-iquote{file.parent}" for file in files)])
    output = re.sub(re.escape(unit.name) + r":(\d+)", original_place, verdict.output)
    return Verdict(verdict.passed, output)


def private_names(file: Path) -> set[str]:
    """A guess, which only saves time: check_unit copes with the clashes that it misses."""
    text = file.read_text(errors="replace")
    names = {name for part in PRIVATE_PART.findall(text) for name in DECLARED_NAME.findall(part)}
    return names | set(re.findall(r"^int (main)\(", text, re.MULTILINE))


def form_units(files: list[Path]) -> list[list[Path]]:
    units: list[tuple[list[Path], set[str]]] = []
    for file in files:
        names = private_names(file)
        for members, taken in units:
            if len(members) < MAX_FILES_PER_UNIT and names.isdisjoint(taken):
                members.append(file)
                taken.update(names)
                break
        else:
            units.append(([file], names))
    return [members for members, _ in units]


def check_unit(files: list[Path], flags: Flags) -> list[Verdict]:
    """Splits a unit that does not compile, until the parts do or are single files."""
    verdict = run_joined(files, flags)
    blamed = set(COMPILE_ERROR.findall(verdict.output))
    if not blamed or len(files) == 1:
        return [verdict]
    apart = [file for file in files if str(file) in blamed]
    if len(apart) in (0, len(files)):
        apart = files[len(files) // 2 :]
    rest = [file for file in files if file not in apart]
    return check_unit(rest, flags) + check_unit(apart, flags)


def check_unbuilt(file: Path, flags_of: dict[Path, Flags]) -> list[Verdict]:
    """Checks a file that this configuration leaves out, with the flags of its nearest neighbour."""
    sources = (other for other in flags_of if other.suffix == ".cpp")
    nearest = max(sources, key=lambda other: len(os.path.commonpath([file, other])))
    verdict = run([str(file), "--", *flags_of[nearest]])
    if header := re.search(r"error: '(.+)' file not found", verdict.output):
        print(f"skipped {os.path.relpath(file)}: it is not built here, and needs {header[1]}")
        return []
    return [verdict]


def main() -> int:
    if not DATABASE.exists():
        print(f"{DATABASE} is missing; `make lint` writes it", file=sys.stderr)
        return 2
    flags_of = read_flags()
    files = sorted({Path(name).resolve() for name in sys.argv[1:]})
    groups: dict[Flags, list[Path]] = defaultdict(list)
    for file in files:
        if file in flags_of:
            groups[flags_of[file]].append(file)
    units = [(unit, flags) for flags, members in groups.items() for unit in form_units(members)]
    units.sort(key=lambda unit: len(unit[0]), reverse=True)

    with ThreadPoolExecutor(int(os.environ.get("JOBS") or os.cpu_count() or 1)) as pool:
        jobs = [pool.submit(check_unit, *unit) for unit in units]
        unbuilt = [file for file in files if file not in flags_of]
        jobs += [pool.submit(check_unbuilt, file, flags_of) for file in unbuilt]
        failures = 0
        for verdict in (verdict for job in jobs for verdict in job.result() if not verdict.passed):
            print(verdict.output, end="", flush=True)
            failures += 1
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
