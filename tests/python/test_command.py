"""What `pychoral run` gives a program: its arguments, its files and its streams."""

import os
import pty
import subprocess
import sys

import pytest
from harness import BINARY, PATIENCE


@pytest.fixture(params=["thread", "process"])
def transport(request):
    """Over Redis, roles are forked and given their streams just as on `process`."""
    return request.param


def test_a_role_starts_as_a_script_does(scratch, transport):
    scratch.write("app/data.txt", "beside")
    scratch.write("app/roles.py", "from pychoral import Role\nclass A(Role): ...\nclass B(Role): ...")
    scratch.choreography(
        """
        if __name__ == "__main__":
            print(sys.argv @ A())
            data = open(os.path.join(os.path.dirname(__file__), "data.txt")) @ B()
            print(data.read(), os.path.isabs(__file__), sys.path[0] == os.path.dirname(__file__))
        """,
        name="app/main.py",
    )
    ended = scratch.start("run", "app/main.py", "--transport", transport, "--", "--role", "é b").end()
    assert ended.lines() == ["['app/main.py', '--role', 'é b']", "beside True True"]


def test_it_leaves_no_files(scratch, transport, tmp_path):
    scratch.choreography("print(Channel[int, A, B]().com(1 @ A()))")
    (temporary := tmp_path / "temporary").mkdir()
    ended = scratch.start("run", "main.py", "--transport", transport, TMPDIR=temporary).end()
    assert ended.lines() == ["1"]
    assert sorted(os.listdir(scratch.path)) == ["main.py", "roles.py"]
    assert os.listdir(temporary) == []


def test_the_users_modules_do_not_replace_the_runtimes(scratch, transport):
    for name in ("json", "queue", "pickle", "socket", "select", "struct"):
        scratch.write(f"{name}.py", "raise SystemExit('taken for the library')")
    scratch.choreography("print(Channel[Go, A, B]().com(Go.ON @ A()))")
    assert scratch.run(transport).lines() == ["Go.ON"]


def test_a_role_ends_as_a_script_does(scratch, transport):
    scratch.choreography("""
        import atexit, threading

        def linger(name):
            atexit.register(print, "at exit")
            threading.Timer(0.2, print, ["late thread"]).start()
            return open(name, "w")

        log = linger("log" @ A())
        log.write("never closed")
        print(Channel[int, A, B]().com(1 @ A()))
        """)
    assert scratch.run(transport).lines() == ["1", "at exit", "late thread"]
    assert (scratch.path / "log").read_text() == "never closed"


def test_lines_come_whole_and_unchanged(scratch, transport):
    scratch.choreography("""
        def chatter(word):
            for _ in range(20):
                print(word, end="", flush=True)
                time.sleep(0.001)
                sys.stdout.buffer.write(word.encode() * 50_000)
                print()
            print(word, file=sys.stderr)
            print(word, end="")

        chatter("é" @ A())
        chatter("二" @ B())
        """)
    ended = scratch.run(transport)
    assert ended.lines() == ["é", *["é" * 50_001] * 20, "二", *["二" * 50_001] * 20]
    assert not ended.out.endswith("\n")
    assert sorted(ended.err.splitlines()) == ["é", "二"]


def test_lines_come_in_the_order_that_messages_impose(scratch, transport):
    scratch.choreography("""
        line = SymChannel[int, A, B]()
        n = 0 @ A()
        for _ in range(50):
            print(n)
            m = line.com(n + 1)
            print(m)
            n = line.com(m + 1)
        """)
    assert scratch.run(transport).out.split() == [str(n) for n in range(100)]


def test_roles_take_turns_at_standard_input(scratch, transport):
    scratch.choreography("""
        line = SymChannel[str, A, B]()
        first = line.com(input("" @ A()))
        second = line.com(first + input("" @ B()))
        print(second, sys.stdin.read().split())
        """)
    assert scratch.start_roles(transport).end("é\nb\nc\nd").lines() == ["éb ['c', 'd']"]


def test_a_prompt_shows_before_its_answer_is_awaited(scratch, transport):
    scratch.choreography("""
        name = input("name? " @ A())
        print("hello", name)
        Channel[str, A, B]().com(name)
        """)
    started = scratch.start_roles(transport)
    assert os.read(started.stdout.fileno(), 100) == b"name? "
    assert started.end("kit\n").out == "hello kit\n"


def test_a_terminal_stays_a_terminal(scratch, transport):
    scratch.choreography("print(Channel[bool, A, B]().com(sys.stdout.isatty() @ A()))")
    screen, terminal = pty.openpty()
    command = [BINARY, "run", "main.py", "--transport", transport, "--python", sys.executable]
    subprocess.run(command, cwd=scratch.path, stdout=terminal, timeout=PATIENCE, check=True)
    assert os.read(screen, 100) == b"True\r\n"
    os.close(screen)
    os.close(terminal)


def test_a_closed_pipe_ends_the_run_quietly(scratch, transport):
    scratch.choreography("""
        def chatter(word):
            while True:
                print(word)

        Channel[None, A, B]().com(chatter("y" @ A()))
        """)
    started = scratch.start_roles(transport)
    assert started.stdout.readline() == "y\n"
    started.stdout.close()
    assert (started.wait(PATIENCE), started.stderr.read()) == (1, "")


def test_a_faulty_choreography_is_refused_before_anything_runs(scratch):
    scratch.choreography('print("ran" @ A())\nprint(1 @ A(), 2 @ B())')
    ended = scratch.run("thread")
    assert (ended.status, ended.out) == (1, "")
    assert "role-mismatch" in ended.err
    assert "main.py:3" in ended.err


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["absent.py"], "cannot read `absent.py`"),
        (["plain.py"], "no roles"),
        (["main.py", "--transport", "reddis://:hunter2@127.0.0.1"], "must be thread, process, or a redis://"),
        (["main.py", "--role", "A", "--run-id", "x"], "needs a Redis transport"),
        (["main.py", "--role", "A", "--transport", "redis://127.0.0.1:1"], "--run-id"),
        (["main.py", "--role", "Z", "--run-id", "x", "--transport", "redis://127.0.0.1:1"], "roles are A, B"),
        (["main.py", "--python", "no/python"], "cannot start `no/python`"),
    ],
)
def test_a_command_that_cannot_run_says_why(scratch, arguments, complaint):
    scratch.write("plain.py", "print(1)")
    scratch.choreography("Channel[int, A, B]().com(1 @ A())")
    ended = scratch.start("run", *arguments).end()
    assert (ended.status, ended.out) == (2, "")
    assert complaint in ended.err
    assert "hunter2" not in ended.err


def test_it_needs_a_python_and_nothing_more(scratch):
    scratch.choreography("print(Channel[int, A, B]().com(1 @ A()))")
    assert "--python" in scratch.start("run", "main.py", PATH="").end().err
    scratch.write("bare", f'#!/bin/sh\nexec "{sys.executable}" -S "$@"\n')
    (scratch.path / "bare").chmod(0o700)
    assert scratch.run("process", "--python", "./bare").lines() == ["1"]
    assert "pip install redis" in scratch.run("redis://127.0.0.1:1", "--python", "./bare").err
