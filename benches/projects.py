"""Times `check --usages` beside ruff on trees of real code, and on ten copies of the first tree.

python benches/projects.py target/release/pychoral FOLDER...
"""

import argparse
import shutil
import tempfile
from pathlib import Path

from timing import median, run

ROUNDS = 15
COPIES = 10
RUFF = ["ruff", "check", "--isolated", "--no-cache", "--select", "PLW2101", "--quiet", "."]


def row(name: str, binary: Path, folder: Path) -> None:
    lines = sum(path.read_bytes().count(b"\n") for path in folder.rglob("*.py"))
    # The two take turns, so that a change in the machine's speed meets both.
    pairs = [(run([binary, "check", "--usages", "."], folder), run(RUFF, folder)) for _ in range(ROUNDS)]
    ours, ruff = map(median, zip(*pairs, strict=True))
    seconds, theirs = ours.wall_seconds, ruff.wall_seconds
    times = f"{seconds:.2f} s | {theirs:.2f} s | {seconds / theirs:.2f}"
    print(f"| {name} | {lines:,} | {times} | {ours.megabytes:.0f} MB |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=lambda path: Path(path).resolve())
    parser.add_argument("folders", nargs="+", type=Path)
    options = parser.parse_args()
    print("| Tree | Lines | pychoral | ruff | Ratio | Memory |\n|---|---|---|---|---|---|")
    for folder in options.folders:
        row(folder.name, options.binary, folder)
    with tempfile.TemporaryDirectory() as scratch:
        for number in range(COPIES):
            shutil.copytree(options.folders[0], Path(scratch) / f"copy{number}")
        row(f"{options.folders[0].name}, {COPIES} copies", options.binary, Path(scratch))


if __name__ == "__main__":
    main()
