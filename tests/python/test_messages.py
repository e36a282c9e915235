"""Channels and locks behave alike on every transport."""

# With a `Role` of its own, as the bare dialect has.
ENDS = """
from pychoral import Channel, Unit
class Role: ...
class A(Role): ...
class B(Role): ...
one, two = Channel[int, A, B](), Channel[int, A, B]("A", "B")
"""


def test_the_receiver_gets_its_own_classes_and_a_copy_made_at_the_send(scratch, transport):
    scratch.write(
        "parts.py",
        """
        from __future__ import annotations
        from dataclasses import dataclass
        from enum import Flag
        from typing import ClassVar

        class Access(Flag):
            READ = 1
            WRITE = 2

        @dataclass
        class Box:
            kind: ClassVar[str] = "box"
            contents: object
        """,
    )
    scratch.choreography("""
        from parts import Access, Box

        def send_local(line: Channel[object, A, B]) -> None:
            class Local(Enum):
                ONE = 1
            print(line.com(Local.ONE @ A()) is Local.ONE)

        line = Channel[object, A, B]()
        mine = Box([Go.ON, Access.READ | Access.WRITE]) @ A()
        yours = line.com(mine)
        mine.contents.clear()
        print(type(yours) is Box and yours.contents == [Go.ON, Access.READ | Access.WRITE])
        print(line.com(Box(1) @ A()) == Box(1))
        send_local(line)
        """)
    assert scratch.run(transport).lines() == ["True"] * 3


def test_roles_do_not_share_the_state_of_their_modules(scratch, transport):
    scratch.write("kit/__init__.py", "from .state import seen")
    scratch.write("kit/state.py", "seen = []")
    scratch.write(
        "loose/notes.py", "from kit import state\ndef note(x): state.seen.append(x); return state.seen"
    )
    scratch.choreography("""
        import loose.notes
        print(loose.notes.note("a" @ A()))
        print(loose.notes.note(Channel[str, A, B]().com("b" @ A())))
        """)
    assert scratch.run(transport).lines() == ["['a']", "['b']"]


def test_an_imported_choreography_runs_with_its_own_enums(scratch, transport):
    scratch.choreography(
        """
        class Mood(Enum):
            GLAD = 1

        class Greet(Ch2[A, B]):
            def greet(self) -> At[bool, B]:
                return Channel[Mood, A, B]().com(Mood.GLAD @ A()) is Mood.GLAD
        """,
        name="greeting.py",
    )
    scratch.choreography("""
        from greeting import Greet
        print(Greet().greet())
        print(Greet[C, A]().greet())
        """)
    assert scratch.run(transport).lines() == ["True", "True"]


def test_a_choreography_in_a_package_imports_from_it(scratch, transport):
    scratch.write("app/__init__.py", "")
    scratch.write("app/cast.py", "from pychoral import Role\nclass A(Role): ...\nclass B(Role): ...")
    scratch.write(
        "app/steps.py",
        """
        from pychoral import *
        from .cast import A, B
        def double(n: At[int, A]) -> At[int, B]:
            return 2 * Channel[int, A, B]().com(n)
        """,
    )
    scratch.write("app/main.py", "from .cast import A\nfrom app.steps import double\nprint(double(2 @ A()))")
    assert scratch.start("run", "app/main.py", "--transport", transport).end().lines() == ["4"]


def test_each_channel_is_its_own_queue(scratch, transport):
    scratch.write("main_A.py", ENDS + "for n in range(3): one.com(n); two.com(-n)")
    scratch.write(
        "main_B.py", ENDS + "print([two.com() for _ in range(3)], [one.com(Unit.id) for _ in range(3)])"
    )
    ended = scratch.python("-c", f"import pychoral; pychoral.run('main.py', transport={transport!r})")
    assert ended.lines() == ["[0, -1, -2] [0, 1, 2]"]


def test_sending_never_waits_for_the_receiver(scratch, transport):
    """Neither role receives until the other has sent everything."""
    for role, other, out, back in ("A", "B", "there", "back"), ("B", "A", "back", "there"):
        scratch.write(
            f"main_{role}.py",
            f"""
            from pychoral import *
            from roles import *
            there, back = Channel[object, A, B](), Channel[object, B, A]()
            {out}.com(b"{role}" * 3_000_000)
            for n in range(1000):
                {out}.com(n)
            mark("{role}")
            await_mark("{other}")
            assert {back}.com() == b"{other}" * 3_000_000
            assert [{back}.com() for _ in range(1000)] == list(range(1000))
            """,
        )
    scratch.choreography("")
    ended = scratch.python("-c", f"import pychoral; pychoral.run('main.py', transport={transport!r})")
    assert ended.status == 0, ended.err


def test_a_value_that_cannot_travel_is_refused_by_name_at_the_sender(scratch, transport):
    scratch.choreography("""
        import threading
        Channel[object, A, B]().com([threading.Lock()] @ A())
        """)
    ended = scratch.run(transport)
    assert ended.status == 1
    assert "role A failed at main.py:3: TypeError: cannot send" in ended.err
    assert "_thread.lock" in ended.err


def test_a_semaphore_admits_its_number_and_hands_a_release_to_a_waiter(scratch, transport):
    scratch.choreography("""
        gate = SharedSemaphore[A, B, C](2)
        (gate @ A()).acquire()
        (gate @ B()).acquire()
        Channel[int, A, C]().com(0 @ A())
        Channel[int, B, C]().com(0 @ B())
        print((gate @ C()).acquire(blocking=False), (gate @ C()).acquire(timeout=0.05))
        Channel[int, C, A]().com(0 @ C())
        time.sleep(0.2 @ A())
        (gate @ A()).release()
        with gate @ C():
            print("admitted" @ C())
        Channel[int, C, B]().com(0 @ C())
        (gate @ B()).release()
        """)
    assert scratch.run(transport).lines() == ["False False", "admitted"]


def test_a_semaphore_signals_after_its_releaser_has_finished(scratch, transport):
    scratch.choreography("""
        ready = SharedSemaphore[A, B](0)
        (ready @ A()).release()
        time.sleep(0.2 @ B())
        print((ready @ B()).acquire())
        """)
    assert scratch.run(transport).lines() == ["True"]


def test_releasing_a_free_lock_is_an_error(scratch, transport):
    scratch.choreography("(SharedLock[A, B]() @ A()).release()")
    assert "RuntimeError: release of a SharedLock that nobody holds" in scratch.run(transport).err


def test_short_lived_channels_and_locks_leave_nothing_behind(scratch, transport):
    scratch.choreography("""
        import gc

        def objects(_):
            gc.collect()
            return sys.getallocatedblocks()

        def churn() -> None:
            for _ in range(500):
                with SharedLock[A, B]() @ A():
                    Channel[Go, B, A]().com(Channel[Go, A, B]().com(Go.ON @ A()))

        churn()
        before = objects(0 @ A())
        churn()
        print(objects(0 @ A()) - before < 250)
        Channel[int, A, B]().com(0 @ A())
        """)
    assert scratch.run(transport).lines() == ["True"]
