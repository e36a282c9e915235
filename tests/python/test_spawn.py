"""Systems with no `fork`, and roles that start processes without it."""

import sys

import pytest
from harness import PACKAGE_PATH


@pytest.fixture
def forkless(scratch):
    """The options that name an interpreter which lacks `os.fork`, as do those that it starts."""
    scratch.write("site/sitecustomize.py", "import os\ndel os.fork, os.register_at_fork\n")
    scratch.write("forkless", f'#!/bin/sh\nPYTHONPATH="$PWD/site" exec "{sys.executable}" "$@"\n')
    (scratch.path / "forkless").chmod(0o700)
    return "--python", "./forkless"


def test_roles_are_spawned_where_there_is_no_fork(scratch, forkless, forking_transport):
    scratch.choreography("""
        line = SymChannel[object, A, B]()
        with SharedLock[A, B]() @ B():
            print(line.com(Go.ON @ A()), hasattr(os, "fork"), sys.argv[1:])
        print(line.com(os.getpid() @ B()) != os.getpid())
        """)
    assert scratch.run(forking_transport, *forkless, "--", "x").lines() == ["Go.ON False ['x']", "True"]


def test_the_death_of_a_spawned_role_is_seen(scratch, forkless, forking_transport):
    scratch.choreography("print(Channel[None, A, B]().com(os._exit(3 @ A())))")
    ended = scratch.run(forking_transport, *forkless)
    assert (ended.status, ended.out) == (1, "")
    assert "role A ended abruptly with status 3" in ended.err
    assert "Traceback" not in ended.err


@pytest.mark.parametrize("method", ["spawn", "forkserver"])
def test_a_role_may_start_a_pool(scratch, transport, method):
    scratch.choreography("""
        import multiprocessing

        def square(n):
            return n * n

        def squares(method):
            with multiprocessing.get_context(method).Pool(1) as pool:
                return pool.map(square, [2, 3])

        if __name__ == "__main__":
            print(Channel[list, A, B]().com(squares(sys.argv[1] @ A())))
        """)
    assert scratch.run(transport, "--", method).lines() == ["[4, 9]"]


def test_the_api_spawns_too(scratch, forkless, forking_transport):
    scratch.choreography("def double(n: At[int, A]) -> At[int, B]: return Channel[int, A, B]().com(n) * 2")
    scratch.write(
        "driver.py",
        """
        import sys, pychoral
        def ask(endpoint): return endpoint.double(4)
        def answer(endpoint): return endpoint.double()
        if __name__ == "__main__":
            print(pychoral.run("main.py", {"A": ask, "B": answer}, transport=sys.argv[1]))
            try:
                pychoral.run("main.py", {"A": lambda _: 0}, transport=sys.argv[1])
            except pychoral.TransportError as error:
                print(str(error).partition(":")[0])
        """,
    )
    assert scratch.start("project", "main.py").end().status == 0
    path = f"{scratch.path / 'site'}:{PACKAGE_PATH}"
    ended = scratch.start("driver.py", forking_transport, program=sys.executable, PYTHONPATH=path).end()
    assert ended.lines() == [
        "this system cannot fork, so each of `calls` must be a function at the top of a module",
        "{'A': None, 'B': 8}",
    ]
