"""`check --fix` mends choreographies, which then print what they print in one thread."""

import os
import shutil
from collections import Counter

from choreographies import generate
from harness import REPOSITORY
from test_projection import verdict

SEEDS = range(*map(int, os.environ.get("PYCHORAL_SEEDS", "0:16").split(":")))


def test_each_kind_of_choice_is_told(scratch):
    shutil.copy(REPOSITORY / "tests" / "repairs" / "selects.py", scratch.path / "main.py")
    expected = scratch.python("main.py").lines()
    assert scratch.start("check", "--fix", "main.py").end().status == 0
    assert scratch.run("thread").lines() == expected


def test_random_choreographies_that_leave_out_labels_are_mended(scratch):
    verdicts = Counter()
    for seed in SEEDS:
        scratch.write("main.py", text := generate(seed))
        left = scratch.start("check", "--fix", "--format", "concise", "main.py").end().out
        assert "cannot tell" not in left, f"seed {seed}"
        if (mended := (scratch.path / "main.py").read_text()) != text:
            verdicts[verdict(scratch, seed, mended)] += 1
    print(dict(verdicts))
    assert verdicts["equal"]
