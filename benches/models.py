"""Times `outcomes` on networks and `check` on generators, against their targets.

python benches/models.py target/release/pychoral
"""

import argparse
import json
import tempfile
from pathlib import Path

from timing import median_run

ROUNDS = 5
TARGET_SECONDS = 1.0
SIEVE = Path(__file__).resolve().parent.parent / "examples" / "networks" / "sieve.dnnp"
CHOICES = """program Choices(rounds, last: integer);
var n: integer;
  n := 0; while n < rounds do begin last := 0 [] last := 1; n := n + 1 end
"""


def loops(count: int, has_own_resets: bool) -> str:
    """Each loop inserts a `let` just outside itself, or else outside them all."""
    body = "%set a (int 0) (int 0)"
    for n in reversed(range(count)):
        index = f"i{n - 1}" if n and has_own_resets else "int 0"
        body = f"%for i{n} = int 1 to int 2 do %set a (i{n}) (insert (%get b ({index}))) %;\n{body}"
        if has_own_resets or n == 0:
            body = f"reset0 ({body})"
    return f"let insert e = shift0 k -> %let u = e in throw k u in\n{body}\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=lambda path: Path(path).resolve())
    binary = parser.parse_args().binary
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)

        def row(title: str, *words: str | Path) -> tuple[float, str]:
            run = median_run([binary, *words, "--format", "json"], folder, ROUNDS)
            print(f"| {title} | {run.wall_seconds * 1000:.0f} ms |")
            assert run.status == 0, run.output
            return run.wall_seconds, run.output

        sieve, output = row("The sieve up to 5,000", "outcomes", SIEVE, "--input=limit=5000")
        assert len(json.loads(output)["outcomes"][0]["values"]["primes"]) == 669
        (folder / "choices.dnnp").write_text(CHOICES)
        choices = [
            row(f"A loop of {count:,} choices", "outcomes", "choices.dnnp", f"--input=rounds={count}")[0]
            for count in (1_000, 10_000, 50_000)
        ]
        assert choices[2] < 10 * choices[1], "the time is not linear in the loop"
        timed = [sieve, choices[0]]
        for title, has_own_resets in (("Each past its own loop", True), ("Each past all the loops", False)):
            (folder / "loops.gen").write_text(loops(200, has_own_resets))
            timed.append(row(title, "check", "loops.gen")[0])
        assert max(timed) < TARGET_SECONDS, "a target is missed"


if __name__ == "__main__":
    main()
