"""Roles that raise, exit, are killed or are interrupted."""

import os
import re
import signal

import pytest
from harness import eventually, is_running

# Stops A for good, at a known place.
STALL = """
        def stall(name):
            mark(name)
            time.sleep(1000)
"""


def test_the_others_get_what_was_sent_and_the_report_points_into_the_choreography(scratch, transport):
    scratch.choreography("""
        class Relay(Ch3[A, B, C]):
            def __init__(self) -> None:
                self.first = Channel[int, A, B]()
                self.second = Channel[int, B, C]()

            def pass_on(self, number: At[int, A]) -> None:
                share = 12 // number
                time.sleep(0.1 @ B())
                print("got", self.second.com(self.first.com(share)))

        relay = Relay()
        relay.pass_on(4 @ A())
        relay.pass_on(0 @ A())
        """)
    ended = scratch.run(transport)
    assert (ended.status, ended.out) == (1, "got 3\n")
    lines = [line for line in ended.err.replace(f"{scratch.path}/", "").splitlines() if line.strip()]
    assert lines[:5] == [
        "Traceback (most recent call last):",
        '  File "main.py", line 14, in <module>',
        "    relay.pass_on(0 @ A())",
        '  File "main.py", line 8, in pass_on',
        "    share = 12 // number",
    ]
    assert lines[6].startswith("error: role A failed at main.py:8: ZeroDivisionError")
    assert sorted(lines[7:]) == [
        "error: role A failed first",
        "note: role B then got PeerFailed at main.py:10",
        "note: role C then got PeerFailed at main.py:10",
    ]


def test_a_killed_role_is_named_and_its_messages_arrive(scratch, forking_transport):
    scratch.choreography(
        STALL
        + """
        line = Channel[object, A, B]()
        await_mark("killed" @ B())
        print(len(line.com(("x" * 1_000_000) @ A())))
        line.com(stall("stalled" @ A()))
        """
    )
    started = scratch.start_roles(forking_transport)
    os.kill(scratch.marked("stalled"), signal.SIGKILL)
    scratch.write("killed", "")
    ended = started.end()
    assert (ended.status, ended.out) == (1, "1000000\n")
    assert ended.err.splitlines() == [
        "error: role A was killed by SIGKILL",
        "note: role B then got PeerFailed at main.py:9",
        "error: role A failed first",
    ]


def test_a_death_is_seen_though_the_role_has_forked(scratch, forking_transport):
    scratch.choreography("""
        def die_leaving_a_child(_):
            if os.fork() == 0:
                os.closerange(1, 3)
                await_mark("over")
            os._exit(7)

        Channel[None, A, B]().com(die_leaving_a_child(0 @ A()))
        """)
    try:
        assert "role A ended abruptly with status 7" in scratch.run(forking_transport).err
    finally:
        scratch.write("over", "")


@pytest.mark.parametrize("gate", ["SharedLock[A, B, C]()", "SharedSemaphore[A, B, C](1)"])
def test_a_role_killed_while_it_holds_a_lock_fails_those_who_wait(scratch, forking_transport, gate):
    scratch.choreography(
        STALL
        + f"""
        gate = {gate}
        with gate @ A():
            Channel[int, A, B]().com(0 @ A())
            stall("holding" @ A())
        (gate @ B()).acquire()
        Channel[int, B, C]().com(0 @ B())
        """
    )
    started = scratch.start_roles(forking_transport)
    os.kill(scratch.marked("holding"), signal.SIGKILL)
    assert "role B then got PeerFailed at main.py:10" in started.end().err


@pytest.mark.parametrize("ending", ["1 // 0", "sys.exit()"])
def test_a_lock_that_is_never_released_fails_those_who_wait(scratch, transport, ending):
    scratch.choreography(f"""
        def end(_):
            {ending}

        lock = SharedLock[A, B]()
        (lock @ A()).acquire()
        Channel[int, A, B]().com(0 @ A())
        end(0 @ A())
        (lock @ B()).acquire()
        """)
    ended = scratch.run(transport)
    assert ended.status == 1
    assert "role B" in ended.err
    assert "main.py:9" in ended.err


def test_a_lock_outlives_a_role_that_failed_without_it(scratch, transport):
    scratch.choreography("""
        lock = SharedLock[A, B, C]()
        print(1 // (0 @ C()))
        with lock @ A():
            Channel[int, A, B]().com(0 @ A())
            time.sleep(0.4 @ A())
        with lock @ B():
            print("B has it" @ B())
        """)
    ended = scratch.run(transport)
    assert (ended.status, ended.out) == (1, "B has it\n")


def test_an_endless_sender_stops_when_its_receiver_fails(scratch, transport):
    scratch.choreography("""
        line = Channel[int, A, B]()
        while True:
            print(1 // line.com(0 @ A()))
            time.sleep(0.01 @ A())
        """)
    assert "role A then got PeerFailed at main.py:4" in scratch.run(transport).err


@pytest.mark.parametrize(
    ("argument", "report"),
    [
        ("0", "error: role B was left waiting at main.py:3: role A has finished\n"),
        ("3", "error: role A exited with status 3 at main.py:2\n"),
        ("'no fuel'", "error: role A exited at main.py:2: no fuel\n"),
    ],
)
def test_a_role_that_exits_early_leaves_nobody_waiting(scratch, transport, argument, report):
    scratch.choreography(f"def leave(x): sys.exit(x)\nChannel[None, A, B]().com(leave({argument} @ A()))")
    ended = scratch.run(transport)
    assert ended.status == 1
    assert ended.err.startswith(report)


def test_a_clean_exit_by_every_role_is_a_success(scratch, transport):
    scratch.choreography("print(Channel[int, A, B]().com(1 @ A()))\nsys.exit(0)")
    assert scratch.run(transport).lines() == ["1"]


WAITING = """
        def wait(manner):
            try:
                mark("A")
                while True:
                    try:
                        time.sleep(0.01)
                    except KeyboardInterrupt:
                        if manner != "deaf":
                            raise
            finally:
                mark("cleaned")

        mark("B" @ B())
        Channel[None, A, B]().com(wait(sys.argv[-1] @ A()))
"""


@pytest.mark.parametrize(
    ("send", "number"), [(os.killpg, signal.SIGINT), (os.kill, signal.SIGTERM), (os.kill, signal.SIGKILL)]
)
def test_a_signal_leaves_no_process_behind(scratch, transport, send, number):
    scratch.choreography(WAITING)
    started = scratch.start_roles(transport)
    roles = [scratch.marked("A"), scratch.marked("B")]
    send(started.pid, number)
    ended = started.end()
    eventually(lambda: not any(map(is_running, roles)))
    if number != signal.SIGKILL:
        assert (ended.status, ended.err) == (128 + number, "")
        assert (scratch.path / "cleaned").exists()


def test_a_keyboard_interrupt_that_a_role_raises_is_its_failure(scratch, transport):
    scratch.choreography("def stop(_): raise KeyboardInterrupt\nChannel[None, A, B]().com(stop(0 @ A()))")
    assert "error: role A failed at main.py:2: KeyboardInterrupt" in scratch.run(transport).err


@pytest.mark.parametrize("transport", ["thread", "process"])
def test_ctrl_c_ends_a_role_that_ignores_it(scratch, transport):
    scratch.choreography(WAITING)
    started = scratch.start_roles(transport, "--", "deaf")
    role = scratch.marked("A")
    os.killpg(started.pid, signal.SIGINT)
    assert started.end().status == 130
    assert not is_running(role)


def test_a_traceback_has_the_lines_inside_helpers_and_long_statements(scratch):
    scratch.choreography("""
        def share(number):
            total = 12
            return total // number

        number = Channel[int, A, B]().com(0 @ A())
        print(
            "share",
            share(number),
        )
        """)
    assert re.findall(r"line (\d+), in (\S+)", scratch.run("thread").err) == [
        ("9", "<module>"),
        ("4", "share"),
    ]


SWALLOWERS = {
    "variable": "quiet",
    "stack": "stack()",
    "assertion": "TestCase().assertRaises(ValueError)",
    "inherited": "Heir()",
}


@pytest.mark.parametrize("manager", SWALLOWERS.values(), ids=SWALLOWERS)
@pytest.mark.parametrize(
    "body",
    ['print("price", line.com(int("x" @ A())))', 'int("x" @ B()); print("price", line.com(1 @ A()))'],
    ids=["send", "receive"],
)
def test_a_swallowed_exception_that_skips_a_message_fails_the_role(scratch, manager, body):
    scratch.choreography(f"""
        from contextlib import ExitStack, suppress
        from unittest import TestCase
        class Base:
            def __enter__(self): ...
            def __exit__(self, *_): return True
        class Heir(Base): ...
        def stack():
            made = ExitStack()
            made.enter_context(suppress(ValueError))
            return made
        line, quiet = SymChannel[object, A, B](), suppress(ValueError)
        with {manager}:
            {body}
        print("name", line.com("tea" @ A()))
        """)
    ended = scratch.run("thread")
    assert (ended.status, ended.out) == (1, "")
    assert "an exception was swallowed" in ended.err


def test_a_match_that_others_count_on_fails_on_none_even_when_optimised(scratch):
    scratch.choreography("""
        line = Channel[object, A, B]()
        match None @ A():
            case Go.ON:
                print(line.com("on" @ A()))
        print(line.com("end" @ A()))
        """)
    ended = scratch.start("run", "main.py", PYTHONOPTIMIZE="1").end()
    assert (ended.status, ended.out) == (1, "")
    assert "no case takes this value" in ended.err
