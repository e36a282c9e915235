"""Running a command and measuring it, for the benchmarks."""

import os
import resource
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple


class Run(NamedTuple):
    status: int
    output: str
    wall_seconds: float
    cpu_seconds: float
    megabytes: float


def run(command: Sequence[str | Path], folder: Path, most_cpu_seconds: int | None = None) -> Run:
    started = time.perf_counter()
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as child:
        if most_cpu_seconds is not None:
            resource.prlimit(child.pid, resource.RLIMIT_CPU, (most_cpu_seconds, most_cpu_seconds))
        output = child.stdout.read() if child.stdout else ""
        _, status, used = os.wait4(child.pid, 0)
    megabytes = used.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return Run(status, output, time.perf_counter() - started, used.ru_utime + used.ru_stime, megabytes)


def median(runs: Sequence[Run]) -> Run:
    return sorted(runs, key=lambda one: one.wall_seconds)[len(runs) // 2]


def median_run(command: Sequence[str | Path], folder: Path, rounds: int) -> Run:
    return median([run(command, folder) for _ in range(rounds)])
