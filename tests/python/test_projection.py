"""The roles of a choreography, run together, print what it prints in one thread."""

import contextlib
import os
import runpy
import shutil
import threading
from collections import Counter
from types import SimpleNamespace

import pytest
from choreographies import generate
from harness import PATIENCE, REPOSITORY

import pychoral

CASES = sorted((REPOSITORY / "tests" / "cases" / "language").iterdir())
SEEDS = range(*map(int, os.environ.get("PYCHORAL_SEEDS", "0:80").split(":")))
REFUSALS = ("error[unmergeable]", "error[unsupported]", "error[unlocated]")


@pytest.mark.parametrize("case", CASES, ids=lambda path: path.stem)
def test_roles_print_what_one_thread_prints(scratch, case):
    if case.is_dir():
        shutil.copytree(case, scratch.path, dirs_exist_ok=True)
    else:
        shutil.copy(case, scratch.path / "main.py")
    expected = scratch.python("main.py").lines()
    assert expected
    assert scratch.run("thread").lines() == expected


def printed(run):
    """The lines that `run` prints from any threads, and whether it failed."""
    texts, has_failed = {}, False
    output = SimpleNamespace(write=lambda text: texts.setdefault(threading.current_thread(), []).append(text))
    with contextlib.redirect_stdout(output):
        try:
            run()
        except (pychoral.RoleFailed, KeyError, AssertionError, ZeroDivisionError):
            has_failed = True
    return Counter(line for parts in texts.values() for line in "".join(parts).splitlines()), has_failed


def verdict(scratch, seed, text=None):
    source = scratch.path / "main.py"
    for endpoint in scratch.path.glob("main_*.py"):
        endpoint.unlink()
    source.write_text(text or generate(seed))
    projected = scratch.start("project", "main.py").end()
    if projected.status != 0:
        # The generator leaves out labels, but never mixes roles.
        faults = [line for line in projected.err.splitlines() if line.startswith("error[")]
        assert faults, f"seed {seed}: {projected}"
        assert all(fault.startswith(REFUSALS) for fault in faults), f"seed {seed}: {faults}"
        return "refused"
    expected, should_fail = printed(lambda: runpy.run_path(str(source), run_name="__main__"))
    lines, has_failed = printed(lambda: pychoral.run(source, timeout=PATIENCE))
    if (lines, has_failed) == (expected, should_fail):
        return "equal"
    if "warning[" in projected.err:
        return "warned"
    # Only an exception may stop the roles, and then before they print anything else.
    assert has_failed and lines <= expected, f"seed {seed}"
    assert should_fail or any(name in source.read_text() for name in ("with QUIET", "with stacked")), seed
    return "stopped"


def test_random_choreographies_are_refused_or_print_what_one_thread_prints(scratch):
    verdicts = Counter(verdict(scratch, seed) for seed in SEEDS)
    print(dict(verdicts))
    assert verdicts["equal"] >= len(SEEDS) * 0.4
