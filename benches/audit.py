"""Times `audit` on ten roles that exchange 200 messages, with every endpoint edited.

python benches/audit.py target/release/pychoral
"""

import argparse
import json
import random
import subprocess
import sys
import tempfile
from pathlib import Path

from timing import median_run

ROLES = [f"R{number}" for number in range(10)]
MESSAGES = 200
SEND = ".com(value0)"
ROUNDS = 9
MOST_MILLISECONDS = 1000
MOST_MEGABYTES = 200


def choreography() -> str:
    """Plain messages, choices, loops and waits under a semaphore, between random pairs."""
    chance, body, count = random.Random(1), [], 0
    while count < MESSAGES:
        one, other = chance.sample(ROLES, 2)
        line = f"self.{min(one, other)}_{max(one, other)}"
        message = f"x{other} = {line}.com(x{one})"
        yes, no = (f"{line}.select({label} @ {one}())" for label in (True, False))
        shapes = [
            [message],
            [f"if x{one} > {count}:", f"    {yes}", f"    {message}", "else:", f"    {no}"],
            [f"while x{one} % {count + 2}:", f"    {yes}", f"    x{one} -= 1", f"    {message}", no],
            [f"with self.seats @ {other}():", f"    {message}"],
        ]
        (shape,) = chance.choices(shapes if count + 3 <= MESSAGES else shapes[:1] * 4, [12, 3, 2, 1])
        count += sum(line in text for text in shape)
        body += shape
    everyone = ", ".join(ROLES)
    pairs = [(one, other) for one in ROLES for other in ROLES if one < other]
    lines = [
        "from pychoral import *",
        *(f"class {role}(Role): ..." for role in ROLES),
        f"class Ring(Ch{len(ROLES)}[{everyone}]):",
        "    def __init__(self) -> None:",
        f"        self.seats = SharedSemaphore[{everyone}]({len(ROLES)})",
        *(f"        self.{one}_{other} = SymChannel[object, {one}, {other}]()" for one, other in pairs),
        f"    def run(self, {', '.join(f'x{role}: At[int, {role}]' for role in ROLES)}) -> None:",
        *(f"        {text}" for text in body),
    ]
    return "\n".join(lines) + "\n"


def measure(binary: Path, folder: Path) -> tuple[set[str], float, float]:
    """The codes reported, and the median milliseconds of processor time and megabytes."""
    done = median_run([binary, "audit", "ring.py", "--format", "json"], folder, ROUNDS)
    codes = {fault["code"] for fault in json.loads(done.output)["diagnostics"]}
    return codes, done.cpu_seconds * 1000, done.megabytes


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=lambda path: Path(path).resolve())
    binary, met = parser.parse_args().binary, True
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "ring.py").write_text(choreography())
        subprocess.run([binary, "project", "ring.py"], cwd=folder, stdout=subprocess.DEVNULL, check=True)
        endpoints = {path: path.read_text() for path in sorted(folder.glob("ring_*.py"))}
        renamed = {path: text.replace("xR", "value") for path, text in endpoints.items()}
        first = min(endpoints)
        early, late = (renamed[first].partition(SEND), renamed[first].rpartition(SEND))
        cases = {
            "as projected": (endpoints, set()),
            "locals renamed": (renamed, set()),
            "first send dropped": ({**renamed, first: early[0] + early[2]}, {"drift", "deadlock"}),
            "last send dropped": ({**renamed, first: late[0] + late[2]}, {"drift", "deadlock"}),
        }
        for title, (texts, expected) in cases.items():
            for path, text in texts.items():
                path.write_text(text)
            codes, milliseconds, megabytes = measure(binary, folder)
            print(f"{title:22}{milliseconds:7.1f} ms{megabytes:6.0f} MB  {' '.join(sorted(codes))}")
            met &= codes == expected and milliseconds <= MOST_MILLISECONDS and megabytes <= MOST_MEGABYTES
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
