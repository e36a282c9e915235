"""`audit` reports each mutant of a generated endpoint and no local edit, and its deadlocks are real."""

import json
import os
import random

import pytest
from choreographies import generate
from harness import PATIENCE
from mutations import HARMFUL, HARMLESS, edited

SEEDS = range(int(os.environ.get("PYCHORAL_SEEDS", "12")))

# Each choice has a number of its own to go by, so that a few runs take every path.
RELAY = """
class Relay(Ch3[A, B, C]):
    def __init__(self):
        self.ab = SymChannel[object, A, B]()
        self.bc = SymChannel[object, B, C]()
        self.ca = SymChannel[object, C, A]()

    def run(self, rounds: At[int, A], urgent: At[int, B]) -> None:
        self.ab.com(1 @ A())
        self.ca.com(2 @ C())
        for _ in range(rounds):
            self.ab.select("more" @ A())
            self.ab.com(3 @ A())
            self.ab.com(4 @ B())
        self.ab.select("enough" @ A())
        if urgent:
            self.bc.select("urgent" @ B())
            self.bc.com(5 @ C())
            self.bc.com(6 @ B())
        else:
            self.bc.select("calm" @ B())
        self.ca.com(7 @ A())
        self.ca.com(8 @ C())
"""

# A role that has finished stays until all have, or those who wait for it would get `PeerFailed`.
RUN_ON_EVERY_INPUT = """
import itertools, os, sys, threading, pychoral

for rounds, urgent in itertools.product(range(3), range(2)):
    finished = threading.Barrier(3)
    calls = {
        "A": lambda endpoint: (endpoint.Relay_A().run(rounds), finished.wait()),
        "B": lambda endpoint: (endpoint.Relay_B().run(urgent), finished.wait()),
        "C": lambda endpoint: (endpoint.Relay_C().run(), finished.wait()),
    }
    runner = threading.Thread(target=pychoral.run, args=("main.py", calls))
    runner.start()
    runner.join(float(sys.argv[1]))
    if runner.is_alive():
        print("hangs", flush=True)
        os._exit(0)
print("finishes")
"""


def project(scratch):
    """Each endpoint with its text. There are none if the choreography is refused."""
    projected = scratch.start("project", "main.py").end()
    paths = [scratch.path / line.split()[1] for line in projected.out.splitlines()]
    return {path: path.read_text() for path in paths}


def codes_with(scratch, texts, originals):
    for path, text in {**originals, **texts}.items():
        path.write_text(text)
    report = json.loads(scratch.start("audit", "main.py", "--format", "json").end().out)
    return {fault["code"] for fault in report["diagnostics"]}


def mutant(endpoints, mutation, chance):
    for path in chance.sample(sorted(endpoints), len(endpoints)):
        if text := edited(endpoints[path], [mutation], chance):
            return {path: text}
    return None


# This program makes so many objects that their calls share bodies, so an edit of it may be undecided.
OVERSIZE = 165
# This mutant lies in the `else` of a loop whose first round always returns.
UNREACHED = (73, "swap")


def test_each_mutant_drifts_and_no_local_edit_is_reported(scratch):
    mutants = edits_made = undecided = 0
    for seed in sorted({*SEEDS, OVERSIZE}):
        chance = random.Random(seed)
        for stale in scratch.path.glob("main_*.py"):
            stale.unlink()
        scratch.write("main.py", generate(seed, is_plain=True))
        if not (endpoints := project(scratch)):
            continue
        for edits in (chance.sample(HARMLESS, 1), HARMLESS):
            texts = {path: edited(text, edits, chance) for path, text in endpoints.items()}
            codes = codes_with(scratch, texts, endpoints)
            assert codes <= {"usage-unknown"}, f"seed {seed}: {edits}"
            if seed != OVERSIZE:
                edits_made, undecided = edits_made + 1, undecided + len(codes)
        for mutation in HARMFUL:
            if (texts := mutant(endpoints, mutation, chance)) and (seed, mutation.__name__) != UNREACHED:
                assert "drift" in codes_with(scratch, texts, endpoints), f"seed {seed}: {mutation}"
                mutants += 1
    print(f"{mutants} mutants drift; {undecided} of {edits_made} local edits are undecided")
    assert mutants >= len(SEEDS)
    # With the usual number of seeds, this allows none.
    assert undecided * 50 < edits_made


# In the last two, a value arrives where a label is awaited.
@pytest.mark.parametrize("seed", sorted({*SEEDS, 44, 64}))
def test_a_mutant_hangs_just_when_a_deadlock_is_reported(scratch, seed):
    scratch.choreography(RELAY)
    endpoints = project(scratch)
    texts = mutant(endpoints, HARMFUL[seed % len(HARMFUL)], random.Random(seed))
    codes = codes_with(scratch, texts, endpoints)
    assert "drift" in codes
    assert "usage-unknown" not in codes
    # A loop that no longer receives its label spins, which is no wait.
    spins = any("while True:\n            match 0:" in text for text in texts.values())
    outcome, seconds = ("hangs", 1) if "deadlock" in codes or spins else ("finishes", PATIENCE / 2)
    ran = scratch.python("-c", RUN_ON_EVERY_INPUT, str(seconds))
    assert (ran.lines(), ran.err) == ([outcome], "")
    print(outcome)
