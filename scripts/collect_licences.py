"""Copies into the Python package the licences of what it holds, or will once auditwheel has run."""

import argparse
import importlib.metadata
import os
import re
import shutil
import subprocess
from pathlib import Path

# auditwheel leaves the system's own libraries outside.
NOT_CARRIED = re.compile(r"lib(c|dl|gcc_s|m|mvec|pthread|rt|stdc\+\+|util)\.so|libstiffsweep")


def linked_libraries(binaries: list[Path]) -> dict[str, Path]:
    listing = subprocess.check_output(["ldd", *binaries], text=True)
    return {
        name.partition(".so")[0]: Path(path)
        for name, path in re.findall(r"^\t(\S+) => (/.+) \(0x\w+\)$", listing, re.M)
        if not NOT_CARRIED.match(name)
    }


def licences_from_system(path: Path) -> list[Path]:
    """The licence files of the Debian or RPM package that owns the path."""

    def ask(*command: str | Path) -> str:
        if not shutil.which(command[0]):
            return ""
        done = subprocess.run(command, capture_output=True, text=True)
        return done.stdout if done.returncode == 0 else ""

    # Where /lib is a link to /usr/lib, dpkg knows a file by only one of its two names.
    real = str(path.resolve())
    owner = ask("dpkg-query", "-S", real) or ask("dpkg-query", "-S", real.removeprefix("/usr"))
    if owner:
        files = [Path("/usr/share/doc", re.split("[:,]", owner)[0], "copyright")]
    else:
        files = [Path(line) for line in ask("rpm", "-qLf", real).splitlines()]
    return [file for file in files if file.is_file()]


def licences_of_cuda(toolkit: Path) -> list[Path]:
    """For the CUDA runtime and Thrust, which are linked in."""
    patterns = [
        "EULA.txt",
        "LICENSE",
        "*/nvidia_cuda_runtime*/**/Li*",
        "*/nvidia_cuda_cccl*/**/Li*",
    ]
    return [file for pattern in patterns for file in toolkit.glob(pattern) if file.is_file()]


def licence_of_nanobind() -> str:
    files = {file.name: file for file in importlib.metadata.files("nanobind") or []}
    # It holds a hash table whose licence is the first comment of a header.
    return files["LICENSE"].read_text() + files["robin_map.h"].read_text().partition("*/")[0]


def write_licences(folder: Path, files_of: dict[str, list[Path]]) -> None:
    folder.mkdir(exist_ok=True)
    (folder / "nanobind.txt").write_text(licence_of_nanobind())
    for name, files in files_of.items():
        if not files:
            print(f"Warning: found no licence for {name}; add it before you pass the wheel on.")
            continue
        text = b"\n".join(file.read_bytes() for file in files)
        (folder / f"{name}.txt").write_bytes(text)
        # Debian's files point to the full text of the well-known licences.
        for common in set(re.findall(rb"/usr/share/common-licenses/[\w.-]*\w", text)):
            if os.path.isfile(common):
                shutil.copyfile(common, folder / os.path.basename(common).decode())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("package", type=Path, help="the package's folder, which is changed")
    parser.add_argument("--binaries", type=Path, nargs="+", required=True)
    parser.add_argument(
        "--compiled-in", type=Path, nargs="*", default=[], help="a folder of each header library"
    )
    parser.add_argument("--cuda-toolkit", type=Path)
    arguments = parser.parse_args()

    linked = linked_libraries(arguments.binaries)
    files_of = {name: licences_from_system(path) for name, path in linked.items()}
    for folder in arguments.compiled_in:
        name = folder.parent.name if folder.name == "cmake" else folder.name
        files_of[name] = licences_from_system(folder)
    if arguments.cuda_toolkit:
        files_of["cuda"] = licences_of_cuda(arguments.cuda_toolkit)
    write_licences(arguments.package / "licenses", files_of)


if __name__ == "__main__":
    main()
