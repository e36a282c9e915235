"""Time against workers, beside SPIN on the same models: python benches/workers.py BINARY

Each worker acquires and releases in a loop. The question is whether `semaphore(n)` allows n of them,
which it does; for pychoral, also whether `semaphore(n - 1)` does. Needs `spin` and `cc`.
"""

from __future__ import annotations

import json
import random
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from textwrap import indent

import timing

COUNTS = (4, 10, 12, 16, 50, 200, 1000, 2000)
SPIN_SECONDS = 40
SPIN_MEGABYTES = 2048

# How many times a worker acquires and releases in each of its three loops; None for one plain loop.
Worker = tuple[int, int, int] | None


@dataclass
class Measured:
    output: str
    seconds: float
    megabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.megabytes:.0f} MB"


def main() -> None:
    binary = str(Path(sys.argv[1]).resolve())
    print("| Workers | Holds | Violated | SPIN, holds |\n|---|---|---|---|")
    for kind in ("equal", "different"):
        spin_answers = True
        for count in COUNTS:
            workers = [None if kind == "equal" else random_worker(seed) for seed in range(count)]
            with tempfile.TemporaryDirectory() as scratch:
                folder = Path(scratch)
                holds = pychoral(binary, folder, workers, count, "holds")
                violated = pychoral(binary, folder, workers, count - 1, "violated")
                beside = str(spin(folder, workers) or "no answer") if spin_answers else "not run"
            spin_answers = beside.endswith("MB")
            print(f"| {count} {kind} | {holds} | {violated} | {beside} |", flush=True)
    with tempfile.TemporaryDirectory() as scratch:
        holds = from_python(binary, Path(scratch), 200, "holds")
        violated = from_python(binary, Path(scratch), 199, "violated")
    print(f"| 200 different, from Python | {holds} | {violated} | |")


def random_worker(seed: int) -> tuple[int, int, int]:
    rng = random.Random(seed)
    return rng.randint(1, 10), rng.randint(1, 10), rng.randint(1, 10)


def pychoral(binary: str, folder: Path, workers: list[Worker], permits: int, verdict: str) -> Measured:
    (folder / "workers").write_text(" | ".join(map(as_usage, workers)))
    run = measure([binary, "usage", "check", f"semaphore({permits})", "@workers", "--format", "json"], folder)
    if json.loads(run.output)["verdict"] != verdict:
        sys.exit(f"{len(workers)} workers under semaphore({permits}): {run.output}")
    return run


def from_python(binary: str, folder: Path, permits: int, verdict: str) -> Measured:
    (folder / "workers.py").write_text(as_python(200, permits))
    run = measure([binary, "check", "--usages", "workers.py", "--format", "json"], folder)
    if [usage["verdict"] for usage in json.loads(run.output)["usages"]] != [verdict]:
        sys.exit(f"200 functions under semaphore({permits}): {run.output}")
    return run


def spin(folder: Path, workers: list[Worker]) -> Measured | None:
    """Times the verifier that SPIN generates, but neither generating nor compiling it."""
    (folder / "model.pml").write_text(as_promela(workers))
    subprocess.run(["spin", "-a", "model.pml"], cwd=folder, check=True, stdout=subprocess.DEVNULL)
    flags = ["-O2", "-w", "-DSAFETY", f"-DMEMLIM={SPIN_MEGABYTES}"]
    subprocess.run(["cc", *flags, "-o", "pan", "pan.c"], cwd=folder, check=True)
    run = measure(["./pan", "-m5000000"], folder)
    incomplete = any(words in run.output for words in ("not completed", "depth too small", "MEMLIM"))
    return run if "errors: 0" in run.output and not incomplete else None


def as_usage(worker: Worker) -> str:
    if worker is None:
        return "mu a.(0 & ?.!.a)"
    first, second, inner = ("?.!." * times for times in worker)
    return f"mu a.(0 & {first}a & {second}mu b.({inner}b & ?.!.a))"


def as_python(count: int, permits: int) -> str:
    lines = ["import threading"]
    for number in range(count):
        first, second, inner = ("with bays: job.run()\n" * times for times in random_worker(number))
        choice = f"if job.urgent():\n{indent(first, '  ')}  continue\n"
        body = f"{choice}{second}while job.more():\n{indent(inner, '  ')}"
        lines.append(f"def _worker{number}(bays, jobs):\n  for job in jobs:\n{indent(body, '    ')}")
    lines.append(
        f"def main(jobs):\n  bays = threading.Semaphore({permits})  # pychoral: usage=semaphore({permits})"
    )
    for number in range(count):
        lines.append(f"  thread{number} = threading.Thread(target=_worker{number}, args=(bays, jobs))")
        lines.append(f"  thread{number}.start()")
    return "\n".join([*lines, *(f"  thread{number}.join()" for number in range(count))])


def as_promela(workers: list[Worker]) -> str:
    use = f"d_step {{ assert(held < {len(workers)}); held++ }}; d_step {{ assert(held > 0); held-- }}; "
    lines = ["short held;"]
    for number, worker in enumerate(workers):
        loops = f":: {use}"
        if worker is not None:
            first, second, inner = (use * times for times in worker)
            loops = f":: {first} :: {second} do :: {inner} :: {use} break od"
        lines.append(f"active proctype worker{number}() {{ do :: break {loops} od }}")
    return "\n".join(lines)


def measure(command: list[str], folder: Path) -> Measured:
    done = timing.run(command, folder, SPIN_SECONDS)
    return Measured(done.output, done.cpu_seconds, done.megabytes)


if __name__ == "__main__":
    main()
