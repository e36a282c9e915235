"""Times `check --usages` on a choreography of 100 lines, and on others at two sizes ten times apart.

python benches/choreographies.py target/release/pychoral
"""

import argparse
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from timing import median_run

ROUNDS = 9
MOST_MILLISECONDS = 20
SIZES = (200, 2000)
MOST_GROWTH = 15

PRELUDE = """\
from typing import Annotated
from pychoral import *
class A(Role): ...
class B(Role): ...
class Long(Ch2[A, B]):
    def __init__(self) -> None:
        self.line: Annotated[SymChannel[object, A, B], Usage(B="any")] = SymChannel[object, A, B]()
    def run(self, a: At[int, A], b: At[int, B]) -> None:
"""


def statement(n: int) -> str:
    return f"a = self.line.com(self.line.com(a + {n}) * b)"


def branch(n: int) -> str:
    return f"""\
if a > {n}:
    self.line.select("more" @ A())
    b += self.line.com(a)
else:
    self.line.select("less" @ A())"""


def early_exit(n: int) -> str:
    return f"""\
if a == {n}:
    self.line.select("stop" @ A())
    return
self.line.select("on" @ A())
b += self.line.com(a)"""


def elif_branch(n: int) -> str:
    return f"""\
{"elif" if n else "if"} a == {n}:
    self.line.select({n} @ A())
    b += {n}"""


def loop(n: int) -> str:
    return f"""\
while a > {n}:
    self.line.select("more" @ A())
    a -= self.line.com(b)
self.line.select("done" @ A())"""


SHAPES = {
    "statements": statement,
    "ifs": branch,
    "early exits": early_exit,
    "elifs": elif_branch,
    "loops": loop,
}


def choreography(part: Callable[[int], str], count: int) -> str:
    lines = [line for n in range(count) for line in part(n).splitlines()]
    return PRELUDE + "".join(f"        {line}\n" for line in [*lines, 'self.line.select("end" @ A())'])


def measure(binary: Path, folder: Path, text: str) -> tuple[float, float]:
    """The median milliseconds of processor time, and megabytes, of a whole run."""
    (folder / "long.py").write_text(text)
    done = median_run([binary, "check", "--usages", "long.py"], folder, ROUNDS)
    if done.status != 0:
        sys.exit("the choreography was not accepted")
    return done.cpu_seconds * 1000, done.megabytes


def endpoint_lines(binary: Path, folder: Path) -> int:
    subprocess.run([binary, "project", "long.py"], cwd=folder, stdout=subprocess.DEVNULL, check=True)
    return max(len(path.read_text().splitlines()) for path in folder.glob("long_*.py"))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=lambda path: Path(path).resolve())
    binary = parser.parse_args().binary
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        small = choreography(branch, 19)
        milliseconds, _ = measure(binary, folder, small)
        print(f"{len(small.splitlines())} lines: {milliseconds:.1f} ms (at most {MOST_MILLISECONDS})")
        met = milliseconds <= MOST_MILLISECONDS
        for title, part in SHAPES.items():
            texts = [choreography(part, size) for size in SIZES]
            (time, memory), (more_time, more_memory) = (measure(binary, folder, text) for text in texts)
            lines, written = len(texts[1].splitlines()), endpoint_lines(binary, folder)
            print(
                f"{title:12}{time:6.1f} -> {more_time:6.1f} ms (x{more_time / time:4.1f})"
                f"{memory:6.0f} -> {more_memory:4.0f} MB (x{more_memory / memory:4.1f})"
                f"{lines:7} lines, longest endpoint {written}"
            )
            met &= more_time <= MOST_GROWTH * time and more_memory <= MOST_GROWTH * memory
            met &= written <= 2 * lines
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
