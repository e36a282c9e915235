"""The roles of a choreography, run together, print what it prints in one thread."""

import os
import shutil

import pytest
from choreographies import generate
from harness import REPOSITORY

CASES = sorted((REPOSITORY / "tests" / "cases" / "language").iterdir())
SEEDS = range(*map(int, os.environ.get("PYCHORAL_SEEDS", "0:36").split(":")))
REFUSALS = ("error[unmergeable]", "error[unsupported]")


@pytest.mark.parametrize("case", CASES, ids=lambda path: path.stem)
def test_roles_print_what_one_thread_prints(scratch, case):
    if case.is_dir():
        shutil.copytree(case, scratch.path, dirs_exist_ok=True)
    else:
        shutil.copy(case, scratch.path / "main.py")
    expected = scratch.python("main.py").lines()
    assert expected
    assert scratch.run("thread").lines() == expected


def test_random_choreographies_are_refused_or_print_what_one_thread_prints(scratch):
    accepted = 0
    for seed in SEEDS:
        scratch.write("main.py", generate(seed))
        checked = scratch.start("check", "main.py").end()
        if checked.status == 0:
            accepted += 1
            assert scratch.run("thread").lines() == scratch.python("main.py").lines(), f"seed {seed}"
        else:
            # The generator leaves out labels, but never mixes roles.
            faults = [line for line in checked.out.splitlines() if line.startswith("error[")]
            assert faults, f"seed {seed}: {checked}"
            assert all(fault.startswith(REFUSALS) for fault in faults), f"seed {seed}: {faults}"
    print(f"{accepted} of {len(SEEDS)} accepted")
    assert accepted >= len(SEEDS) / 2
