"""Each example is proved, type-checks, and prints the same in one thread as on every transport."""

import json
import re

import pytest
from harness import REPOSITORY

EXAMPLES = REPOSITORY / "examples"
FIRST = EXAMPLES / "faulty" / "page_cache.py"
PRINTS = {
    "async_pipeline": ["7 words indexed"],
    "failover_store": ["3 apples", "5 pears", "8 plums"],
    "federated_averaging": [*(f"round {n}: 4 of 4 clinics" for n in range(3)), "y = 3.00 x -1.00"],
    "two_phase_commit": ["60 committed, 123 left", "42 refused by 2 of 3"],
    "bounded_window": [*(f"{n} characters confirmed" for n in (4, 11, 14, 20)), "two blocks in flight"],
    "checkout": ["bank moves 50", "shop ships 2 x kettle for 50", "buyer will not pay 4000"],
    "merge_sort": ["[3, 3, 9, 10, 27, 38, 43, 82]"],
    "quicksort": ["[1, 2, 3, 5, 5, 7, 8, 9]"],
    "request_reply": ["https: 443", "gopher: unknown", "ssh: 22", "3 requests served"],
    "shared_lock": ["total 5550"],
    "sign_in": ["client has a token of 32 digits", "service expects ada", "client eve is refused"],
}
each_example = pytest.mark.parametrize("example", sorted(EXAMPLES.glob("*.py")), ids=lambda path: path.stem)


def check(scratch, path):
    return json.loads(scratch.start("check", "--usages", "--format", "json", path).end().out)


@each_example
def test_runs_in_one_thread(scratch, example):
    assert scratch.python(example).out.splitlines() == PRINTS[example.stem]


@each_example
def test_runs_as_roles(scratch, example, transport):
    ended = scratch.start("run", example, "--transport", transport).end()
    assert (ended.lines(), ended.err) == (sorted(PRINTS[example.stem]), "")


def test_federated_averaging_goes_on_without_its_straggler(scratch):
    ended = scratch.start("run", EXAMPLES / "federated_averaging.py", "--size", "Clinic=5").end()
    assert ended.lines() == [*(f"round {n}: 4 of 5 clinics" for n in range(3)), "y = 3.00 x -1.00"]


def test_the_store_outlives_its_primary(scratch, transport):
    ended = scratch.start(
        "run", EXAMPLES / "failover_store.py", "--transport", transport, "--", "crash"
    ).end()
    assert (ended.status, ended.out.splitlines()) == (1, PRINTS["failover_store"])


@each_example
def test_declares_usages_that_hold(scratch, example):
    report = check(scratch, example)
    assert report["diagnostics"] + report["warnings"] == []
    assert {usage["verdict"] for usage in report["usages"]} == {"holds"}


def test_the_readme_shows_what_its_first_command_finds(scratch):
    readme = (REPOSITORY / "README.md").read_text()
    assert f"cargo run -- check --usages {FIRST.relative_to(REPOSITORY)} " in readme
    [found] = check(scratch, FIRST)["diagnostics"]
    assert f"error[{found['code']}]: {found['message']}\n" in readme
    assert f"{FIRST.name}:{found['line']}:{found['column']}\n" in readme and found["fix"]


@pytest.mark.parametrize(
    "example", sorted({*EXAMPLES.glob("faulty/*.py")} - {FIRST}), ids=lambda path: path.stem
)
def test_faulty_example_gets_the_code_it_claims(scratch, example):
    lines = enumerate(example.read_text().splitlines(), 1)
    claims = [(number, claim[1]) for number, line in lines if (claim := re.search(r"# expect: (\S+)", line))]
    assert claims
    assert [(found["line"], found["code"]) for found in check(scratch, example)["diagnostics"]] == claims


def test_mypy_accepts_the_examples_and_finds_real_faults(scratch):
    scratch.write(
        "wrong.py",
        """
        from pychoral import *
        class A(Role): ...
        class B(Role): ...
        class Echo(Ch2[A, B]):
            def ask(self, word: At[str, A]) -> At[int, B]:
                Channel[int, A, B]().com(word)
                return Channel[object, A, B]().com(word)
        Echo[B, A]().ask(1 @ B())
        """,
    )
    files = [*EXAMPLES.glob("*.py"), *EXAMPLES.glob("faulty/*.py"), "wrong.py"]
    ended = scratch.python("-m", "mypy", "--strict", "--cache-dir", REPOSITORY / ".mypy_cache", *files)
    places = re.findall(r"^(\S+): error", ended.out, re.MULTILINE)
    assert places == ["wrong.py:6", "wrong.py:7", "wrong.py:8"], ended
