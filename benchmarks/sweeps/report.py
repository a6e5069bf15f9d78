"""Prints a results file as tables and CSV. A full run's also go to docs/, with the pictures.

usage: python -m benchmarks.sweeps.report RESULTS.json
"""

import re
import sys
from pathlib import Path

from .command import ROOT
from .pictures import draw_headline, draw_work_precision
from .results import Results, load_results
from .tables import csv_files, sections


def fill_in(page: str, texts: dict[str, str]) -> str:
    """Replaces what stands between `<!-- NAME -->` and `<!-- end -->`, for each name."""
    for name, text in texts.items():
        found = re.search(rf"<!-- {name} -->\n(.*?)<!-- end -->", page, re.DOTALL)
        if not found:
            raise SystemExit(f"the page has no markers for {name}")
        page = f"{page[: found.start(1)]}\n{text}\n\n{page[found.end(1) :]}"
    return page


def report(results: Results, docs: Path = ROOT / "docs") -> None:
    texts, files = sections(results), csv_files(results)
    for name, text in (files | texts).items():
        print(f"## {name}\n\n{text}\n")
    if results.caveats:
        return
    page = docs / "benchmarks.md"
    filled = fill_in(page.read_text(encoding="utf-8"), texts)
    draw_work_precision(results, docs / "benchmark-work-precision.png")
    draw_headline(results, docs / "benchmark-headline.png")
    for name, text in (files | {page.name: filled}).items():
        (docs / name).write_text(text, encoding="utf-8")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    report(load_results(Path(sys.argv[1])))
