"""Deadlines, failover, and `run --timeout`."""

import random

import pytest


def test_a_late_message_is_dropped_and_its_sender_does_not_fail(scratch, transport):
    scratch.choreography("""
        def late(word):
            await_mark("gave up")
            return word
        line = SymChannel[str, A, B]()
        try:
            print(line.com(late("first" @ B()), timeout=0.05))
        except TimeoutError:
            mark("gave up")
        print(line.com("second" @ B()))
        try:
            # Long enough for a send to a role that has gone to raise.
            line.com(time.sleep(1.5 @ B()), timeout=0)
        except TimeoutError:
            print("left early")
        """)
    assert scratch.run(transport).lines() == ["left early", "second"]


@pytest.mark.parametrize("error", ["TimeoutError()", "PeerFailed('B', 'made up')"])
@pytest.mark.parametrize("caught", ["(PeerFailed, TimeoutError)", "the error"])
def test_own_work_that_skips_a_message_fails_the_role(scratch, error, caught):
    scratch.choreography(f"""
        def fail(_):
            raise {error}
        line = SymChannel[str, A, B]()
        try:
            print(line.com(line.com(fail(0 @ A()))))
        except {error.partition("(")[0] if caught == "the error" else caught}:
            print("caught" @ A())
        print(line.com("next" @ A()))
        """)
    ended = scratch.run("thread")
    assert (ended.status, ended.out) == (1, "")


def test_own_work_after_the_last_message_is_caught(scratch):
    scratch.choreography("""
        def fail(_):
            raise TimeoutError
        line = SymChannel[str, A, B]()
        try:
            fail(line.com(line.com(str(0 @ A()))))
        except TimeoutError:
            print("caught")
        print(line.com("next" @ A()))
        """)
    assert scratch.run("thread").lines() == ["caught", "next"]


# The primary meets its fate just before step number `sys.argv[2]`. Each answer names its question.
FAILOVER = """
        class Steps:
            taken = 0
            def take(self, value):
                if self.taken == int(sys.argv[2]):
                    os.kill(os.getpid(), signal.SIGKILL) if sys.argv[1] == "kill" else await_mark("thawed")
                self.taken += 1
                return value
        near, far = SymChannel[str, A, B](), SymChannel[str, A, C]()
        steps = Steps() @ B()
        def patience(key):
            return 0.05 if sys.argv[1] == "stall" and key == sys.argv[3] else 60
        def ask(key: At[str, A]) -> At[str, A]:
            steps.take(None)
            asked = near.com(key)
            steps.take(None)
            detail = near.com(key.upper())
            return near.com(steps.take(asked + detail), timeout=patience(key))
        for key in ("a", "b", "c"):
            try:
                answer = ask(key @ A())
            except (PeerFailed, TimeoutError):
                mark("thawed" @ A())
                far.select("needed" @ A())
                answer = far.com(far.com(key @ A()) + "!")
            else:
                far.select("idle" @ A())
            print(answer)
"""


@pytest.mark.parametrize("fate", ["kill", "stall"])
@pytest.mark.parametrize("step", range(9))
def test_failover_at_each_message(scratch, shared_redis, fate, step):
    transports = ["process", shared_redis.url] + ["thread"] * (fate == "stall")
    transport = random.Random(f"{fate} {step}").choice(transports)
    scratch.choreography(FAILOVER)
    hit = "abc"[step // 3]
    ended = scratch.run(transport, "--", fate, str(step), hit)
    is_lost = {"kill": hit.__le__, "stall": hit.__eq__}[fate]
    answers = [key + ("!" if is_lost(key) else key.upper()) for key in "abc"]
    assert (ended.status, ended.out.split()) == (int(fate == "kill"), answers), ended.err


STUCK = """
        line = SymChannel[object, A, B]()
        def sleep(seconds):
            time.sleep(seconds)
        print(line.com(sleep(60 @ B())))
"""


def test_a_run_that_times_out_says_who_waited_for_whom(scratch, transport):
    scratch.choreography(STUCK)
    ended = scratch.run(transport, "--timeout", "3")
    assert (ended.status, ended.err.splitlines()) == (
        1,
        [
            "error: still running after 3 s: A, B",
            "  A was waiting for B at main.py:5",
            "  B was running at main.py:4",
        ],
    )


def test_a_lone_role_times_out_too(scratch, redis_server):
    scratch.choreography(STUCK)
    ended = scratch.start_role("A", redis_server.url, "--timeout", "0.5").end()
    assert ended.status == 1
    assert "A was waiting for the others to join" in ended.err
