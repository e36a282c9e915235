"""`pychoral.run`, called as a user's own tests would."""

import importlib
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import pychoral

LOAN = """
from __future__ import annotations
from dataclasses import dataclass
from enum import Enum
from pychoral import *

class Reader(Role): ...
class Desk(Role): ...

class Stock(Enum):
    IN = 1
    OUT = 2

@dataclass
class Book:
    title: str
    stock: Stock = Stock.IN

class Loan(Ch2[Reader, Desk]):
    def __init__(self) -> None:
        self.talk = SymChannel[Book, Reader, Desk]()

    def borrow(self, book: At[Book, Reader], shelf: At[dict[str, bool], Desk]) -> At[Book, Reader]:
        wanted = self.talk.com(book)
        return self.talk.com(Book(wanted.title, Stock.IN if shelf[wanted.title] else Stock.OUT))
"""
SHELF = {"Emma": False}

# pytest has threads of its own, of which a fork warns.
pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")


@pytest.fixture
def loan(scratch):
    scratch.write("loan.py", LOAN)
    assert scratch.start("project", "loan.py").end().status == 0
    return scratch.path / "loan.py"


def borrowing(title):
    return {
        "Reader": lambda module: module.Loan_Reader().borrow(module.Book(title)),
        "Desk": lambda module: module.Loan_Desk().borrow(SHELF),
    }


def test_each_role_gives_its_result(loan, transport):
    results = pychoral.run(loan, borrowing("Emma"), transport=transport)
    assert (results["Reader"].title, results["Reader"].stock.name, results["Desk"]) == ("Emma", "OUT", None)
    assert not [name for name in sys.modules if name.startswith("loan")]


def test_arguments_and_results_may_be_of_the_callers_classes(loan, transport, monkeypatch):
    monkeypatch.syspath_prepend(loan.parent)
    own = importlib.import_module("loan")
    try:
        calls = borrowing("") | {"Reader": lambda module: module.Loan_Reader().borrow(own.Book("Emma"))}
        assert pychoral.run(loan, calls, transport=transport)["Reader"] == own.Book("Emma", own.Stock.OUT)
    finally:
        del sys.modules["loan"]


def test_the_first_failure_is_raised(loan, transport):
    with pytest.raises(
        pychoral.RoleFailed, match=r"role Desk failed at .*loan_Desk.py:\d+: KeyError"
    ) as raised:
        pychoral.run(loan, borrowing("Ulysses"), transport=transport)
    assert raised.value.role == "Desk"
    assert isinstance(raised.value.__cause__, KeyError) or "Traceback" in str(raised.value)


def test_a_role_may_catch_peer_failed(loan, transport):
    def reader(module):
        try:
            module.Loan_Reader().borrow(module.Book("Emma"))
        except pychoral.PeerFailed as error:
            return error.role, str(error)

    assert pychoral.run(loan, {"Reader": reader}, transport=transport) == {
        "Desk": None,
        "Reader": ("Desk", "role Desk has finished"),
    }


def test_a_deadlock_times_out_and_its_roles_end(loan, transport):
    calls = borrowing("") | {"Reader": lambda module: module.Loan_Reader().talk.com()}
    threads = threading.active_count()
    with pytest.raises(TimeoutError, match="Desk, Reader"):
        pychoral.run(loan, calls, transport=transport, timeout=0.3)
    assert threading.active_count() <= threads


def test_threads_that_a_role_starts_belong_to_it(scratch, transport):
    for role, work in ("A", "line.com(n); return line.com()"), ("B", "line.com(line.com() + n)"):
        scratch.write(
            f"main_{role}.py",
            f"""
            from concurrent.futures import ThreadPoolExecutor
            from pychoral import *
            class A(Role): ...
            class B(Role): ...
            def work(line, n): {work}
            def main():
                with ThreadPoolExecutor(8) as pool:
                    lines = pool.submit(lambda: [SymChannel[int, A, B]() for _ in range(8)]).result()
                    return list(pool.map(work, lines, range(8)))
            """,
        )
    scratch.write("main_helpers.py", "raise SystemExit('this is no endpoint')")
    calls = dict.fromkeys("AB", lambda module: module.main())
    results = pychoral.run(scratch.path / "main.py", calls, transport=transport, timeout=20)
    assert results == {"A": list(range(0, 16, 2)), "B": [None] * 8}


def test_runs_at_the_same_time_keep_apart(loan):
    with ThreadPoolExecutor(4) as pool:
        results = pool.map(lambda _: pychoral.run(loan, borrowing("Emma"))["Reader"].title, range(20))
    assert list(results) == ["Emma"] * 20


def test_one_role_meets_an_edited_endpoint_over_redis(loan, shared_redis):
    desk = loan.with_name("loan_Desk.py")
    desk.write_text(desk.read_text().split("\n", 1)[1])

    def start(role):
        return pychoral.run(loan, borrowing("Emma"), transport=shared_redis.url, role=role, run_id="api")

    with ThreadPoolExecutor(2) as pool:
        at_desk, at_reader = pool.map(start, ["Desk", "Reader"])
    assert (at_desk, at_reader["Reader"].title) == ({"Desk": None}, "Emma")


def test_endpoints_in_another_folder_run_as_main(scratch, capsys):
    scratch.choreography('if __name__ == "__main__": print(Channel[Go, A, B]().com(Go.ON @ A()))')
    assert scratch.start("project", "main.py", "-o", "out").end().status == 0
    main = sys.modules["__main__"]
    assert pychoral.run(scratch.path / "main.py", endpoints=scratch.path / "out")["B"] is None
    assert capsys.readouterr().out == "Go.ON\n"
    assert sys.modules["__main__"] is main


def test_missing_and_mismatched_endpoints_are_refused(loan):
    desk = loan.with_name("loan_Desk.py")
    text = desk.read_text()
    desk.write_text(text.replace("choreography=", "choreography=0", 1))
    with pytest.raises(pychoral.TransportError, match="different versions"):
        pychoral.run(loan)
    desk.write_text(text.replace("endpoint v1", "endpoint v2", 1))
    with pytest.raises(ValueError, match="another release"):
        pychoral.run(loan)
    desk.unlink()
    with pytest.raises(FileNotFoundError, match=r"loan_Desk\.py; `pychoral project"):
        pychoral.run(loan, borrowing("Emma"))
    with pytest.raises(pychoral.RoleFailed, match="needs role Desk, which has no endpoint"):
        pychoral.run(loan, {"Reader": borrowing("Emma")["Reader"]})
