"""No real run of a random concurrent program contradicts a `holds`. `benches/differential.py` tries many more."""

import pytest
from concurrent_programs import Case, Program, Trace, Writer, compare, holders, observe, rounds
from harness import BINARY

FEATURES = [
    "field",
    "global",
    "imported",
    "parameter",
    "payload",
    "stored callback",
    "builtin callback",
    "done-callback",
    "thread",
    "task",
    "cancellation",
    "helper module",
]


@pytest.fixture(scope="module")
def outcome():
    return compare(BINARY, seed=0, count=80)


def test_no_real_trace_contradicts_a_proof(outcome):
    assert [str(case) for case in outcome.wrong] == []
    assert outcome.broken["all"] >= 70


def test_a_fair_share_is_proved(outcome):
    assert outcome.proved["all"] >= 0.3 * outcome.kept["all"]
    assert [feature for feature in FEATURES if not outcome.proved[feature]] == []


def test_a_seed_gives_the_same_programs_and_traces():
    def sample():
        programs = [Writer(str(seed)).program() for seed in range(15)]
        return programs, [observe(program) for program in programs]

    assert sample() == sample()


def program(main, is_async=False):
    modules = {"shared": "", "helpers": "", "main": "import asyncio, threading\n" + main}
    return Program(modules, "run()", is_async, True, False, frozenset())


def test_a_self_deadlock_is_recorded_and_not_waited_for():
    thread = "def run():\n  lock = threading.Lock()\n  with lock, lock: pass"
    task = "async def run():\n  lock = asyncio.Lock()\n  async with lock, lock: pass"
    assert observe(program(thread)) == [Trace("??", False)]
    assert Trace("??", False) in observe(program(task, is_async=True))


def test_waiting_for_another_thread_is_no_second_acquire():
    main = """def run():
      lock = threading.Lock()
      thread = threading.Thread(target=lock.acquire)
      with lock:
        thread.start()
        thread.join()
    """
    assert observe(program(main)) == [Trace("?", False)]


def test_a_holds_or_a_silence_is_contradicted_by_a_breach():
    case = Case("case", program(""), "lock", [Trace("??", False)])
    answers = [["holds"], [], ["unknown"], ["holds", "violated"]]
    assert [case.is_contradicted(verdicts) for verdicts in answers] == [True, True, False, False]


def test_the_usages_mean_what_their_texts_say():
    traces = [Trace("!" * count, True) for count in range(4)] + [Trace("!", False)]
    not_one = rounds("!", [0], 2)
    assert not_one.text == "(0 & !.!.mu a.(0 & !.a))"
    assert list(map(not_one.allows, traces)) == [True, False, True, True, True]
    assert list(map(rounds("!", [2]).allows, traces)) == [False, False, True, False, True]
    traces = [Trace("?!?!", True), Trace("?", False), Trace("?", True), Trace("??", False), Trace("!", False)]
    assert list(map(holders("lock", 1).allows, traces)) == [True, True, False, False, False]
