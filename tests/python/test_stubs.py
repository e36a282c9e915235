"""The library stubs, held against the standard library that runs the tests.

Their names, parameters and exception classes are compared with the real ones. Those with channels are also
run, down every choice that they leave open, to see that what the real class does is among the outcomes.
"""

import ast
import asyncio
import builtins
import functools
import importlib
import inspect
import sys
import types

import pytest
from harness import REPOSITORY

STUBS = REPOSITORY / "src" / "library" / "stubs"
MISSING = object()

# A stub's name need only be in one of its modules.
MODULES = {
    "asyncio": ["asyncio"],
    "builtins": ["builtins"],
    "collections": ["collections", "collections.abc", "heapq", "random"],
    "contextlib": ["contextlib"],
    "declarative": ["dataclasses", "enum", "abc", "typing"],
    "functools": ["functools"],
    "futures": ["concurrent.futures"],
    "logging": ["logging"],
    "multiprocessing": ["multiprocessing", "multiprocessing.connection", "multiprocessing.pool"],
    "queue": ["queue"],
    "system": ["sys", "os", "signal", "atexit", "gc", "datetime", "datetime:datetime"],
    "threading": ["threading", "_thread"],
    "weakref": ["weakref"],
}

# Names that a stub has for a sibling class, another library or an older Python.
ELSEWHERE = {
    "asyncio": {"locked"},
    "builtins": {"__iadd__", "__missing__", "append", "extend"},
    "contextlib": {"enter_async_context", "push_async_callback", "aclose"},
    "logging": {"bind", "opt", "trace", "success", "logger", "get_logger"},
    "queue": {"close", "join_thread", "cancel_join_thread"},
    "threading": {"locked", "isAlive"},
}
# The checker reports the wrong kind of `with`, so a stub has both.
EITHER_WITH = {"__enter__", "__exit__", "__aenter__", "__aexit__"}
SINCE = {
    (3, 11): {"TaskGroup", "timeout", "timeout_at", "StrEnum", "ExceptionGroup", "BaseExceptionGroup"},
    (3, 13): {"ShutDown", "QueueShutDown", "shutdown"},
}
TOO_NEW = {name for version, names in SINCE.items() if sys.version_info < version for name in names}


@functools.cache
def tree(stub):
    return ast.parse((STUBS / f"{stub}.py").read_text(encoding="utf-8"))


def definitions(body):
    """The public names that a module or class binds, with what an alias stands for if that is beside it."""
    found = {}
    for node in body:
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            found[node.name] = node
        elif isinstance(node, ast.Assign):
            meant = found.get(getattr(node.value, "id", None))
            found |= {target.id: meant for target in node.targets if isinstance(target, ast.Name)}
    return {name: node for name, node in found.items() if not name.startswith("_") or name.endswith("__")}


def real(stub, name):
    for place in MODULES[stub]:
        module, _, inner = place.partition(":")
        owner = importlib.import_module(module)
        owner = getattr(owner, inner) if inner else owner
        if hasattr(owner, name):
            return getattr(owner, name)
    return MISSING


def class_of(stub, name):
    """Some classes are known by a function that makes them."""
    found = real(stub, name)
    match stub, name:
        case "asyncio", "timeout":
            return asyncio.Timeout
        case "multiprocessing", "Pool":
            return real(stub, "ThreadPool")
        case "declarative", _:
            return found
        # Its methods are set on each instance.
        case "threading" | "asyncio", "Condition":
            return found()
    return found if isinstance(found, type) else found()


def pairs(stub):
    """Each name of a stub, with its definition and the real thing, which is `MISSING` if there is none."""
    excused = ELSEWHERE.get(stub, set()) | TOO_NEW | EITHER_WITH
    for name, node in definitions(tree(stub).body).items():
        found = real(stub, name)
        if found is not MISSING or name not in excused:
            yield name, node, found
        if found is not MISSING and isinstance(node, ast.ClassDef) and node.name == name:
            kind = class_of(stub, name)
            for method, inner in definitions(node.body).items():
                found = getattr(kind, method, MISSING)
                if found is not MISSING or method not in excused:
                    yield f"{name}.{method}", inner, found


@pytest.mark.parametrize("stub", MODULES)
def test_every_name_is_real(stub):
    assert [name for name, _, found in pairs(stub) if found is MISSING] == []


def misfits(node, function):
    """The real parameters that the stub would lose, or take for another. Required ones go by position."""
    try:
        theirs = [one for one in inspect.signature(function).parameters.values() if one.name != "self"]
    except (TypeError, ValueError):
        return
    own = node.args
    ordered = [one.arg for one in own.posonlyargs + own.args if one.arg != "self"]
    named = [one.arg for one in own.args + own.kwonlyargs]
    for position, one in enumerate(theirs):
        is_ordered = one.kind in (one.POSITIONAL_ONLY, one.POSITIONAL_OR_KEYWORD)
        is_named = one.kind in (one.KEYWORD_ONLY, one.POSITIONAL_OR_KEYWORD) and one.default is not one.empty
        if is_ordered and position >= len(ordered) and not own.vararg:
            yield one.name
        elif is_named and is_ordered and position < len(ordered):
            yield from [one.name] * (ordered[position] != one.name)
        elif is_named and one.name not in named and not own.kwarg:
            yield one.name


@pytest.mark.parametrize("stub", MODULES)
def test_every_real_call_fits_the_stub(stub):
    lost = {
        name: list(misfits(node, found))
        for name, node, found in pairs(stub)
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef)
    }
    assert {name: parameters for name, parameters in lost.items() if parameters} == {}


def test_exceptions_are_related_as_the_real_ones_are():
    classes = {}
    for stub in MODULES:
        for name in definitions(tree(stub).body):
            found = real(stub, name)
            if isinstance(found, type) and issubclass(found, BaseException):
                classes[f"{stub}.{name}"] = found, getattr(load(stub), name)
    assert len(classes) > 30
    differences = [
        (name, base)
        for name, (theirs, own) in classes.items()
        for base, (their_base, own_base) in classes.items()
        # Before 3.11 there were three classes called `TimeoutError`. The stubs follow the later Pythons.
        if sys.version_info >= (3, 11) or "TimeoutError" not in name + base
        if issubclass(theirs, their_base) != is_derived(own, own_base)
    ]
    assert differences == []


def is_derived(kind, base):
    # By name, since the other stubs are run with the real builtins and not with their stub.
    return (base.__module__, base.__name__) in [(one.__module__, one.__name__) for one in kind.__mro__]


class Anything(Exception):
    """What `fail` and `slip` raise, which stands for any exception."""


class Primitives:
    """Enough of the primitives to run a stub in one thread, with the choices given."""

    def __init__(self):
        self.begin([])

    def begin(self, choices):
        self.choices, self.made, self.held, self.sent = choices, [], [], []

    def maybe(self):
        self.made.append(len(self.made) < len(self.choices) and self.choices[len(self.made)])
        return self.made[-1]

    def fail(self, *kind):
        if self.maybe():
            raise Anything

    def expects(self, *kind):
        return True

    def act(self, channel, action):
        if action in ("acquire", "try", "enter"):
            self.held.append(channel)
        elif action in ("release", "exit") and channel in self.held:
            self.held.remove(channel)

    def holds(self, channel):
        return channel in self.held

    def send(self, channel, value):
        self.sent.append(value)

    def receive(self, channel):
        return self.sent.pop(0) if self.sent else None

    def __getattr__(self, name):
        return lambda *values: None

    conceivably = data = maybe
    slip = fail
    is_handled = expects


PRIMITIVES = Primitives()
LOADED = {}


def load(stub):
    def find(name, *context):
        if name == "concurrent":
            return types.SimpleNamespace(futures=load("futures"))
        return PRIMITIVES if name == "primitives" else builtins if name == "builtins" else load(name)

    if stub not in LOADED:
        module = LOADED[stub] = types.ModuleType(stub)
        module.__builtins__ = vars(builtins) | {"__import__": find}
        exec(compile(tree(stub), stub, "exec"), vars(module))  # noqa: S102
    return LOADED[stub]


def outcome(steps, module):
    """The value of the last of the steps, or the name of what one raises."""
    *first, last = steps.split("; ")
    names = {name: getattr(module, name) for name in dir(module) if not name.startswith("_")}
    try:
        exec("\n".join(first), names)  # noqa: S102
        return eval(last, names)
    except Exception as error:  # noqa: BLE001
        return type(error).__name__


def outcomes(steps, stub):
    found, waiting = set(), [[]]
    while waiting:
        choices = waiting.pop()
        PRIMITIVES.begin(choices)
        found.add(outcome(steps, load(stub)))
        # A loop would offer choices without end.
        made = PRIMITIVES.made[:8]
        waiting += [[*made[:index], True] for index in range(len(choices), len(made))]
    return found


def real_outcome(steps, stub):
    async def in_a_loop():
        return outcome(steps, importlib.import_module(MODULES[stub][0]))

    return asyncio.run(in_a_loop())


POSSIBLE = {
    "threading": [
        "Lock().release()",
        "RLock().release()",
        "Semaphore().release()",
        "BoundedSemaphore().release()",
        "Condition().release()",
        "Condition().notify()",
        "Condition().wait(0)",
        "Lock().locked()",
        "Lock().acquire(False, 1)",
        "Lock().acquire(timeout=-2)",
        "lock = Lock(); lock.acquire(); lock.acquire(False)",
        "lock = Lock(); lock.acquire(); lock.acquire(timeout=0)",
        "Semaphore(0).acquire(timeout=-1)",
        "Semaphore().release(0)",
        "lock = Lock(); Condition(lock).acquire(); lock.locked()",
        "ready = Condition(); ready.acquire(); ready.wait(0)",
        "ready = Condition(); ready.acquire(); ready.wait_for(bool, 0)",
        "ready = Condition(); ready.acquire(); ready.wait_for(lambda: 7)",
        "Event().wait(0)",
        "Thread().join()",
        "thread = Thread(); thread.start(); thread.start()",
    ],
    "queue": [
        "Queue().get_nowait()",
        "Queue().get(timeout=0)",
        "Queue().get(timeout=-1)",
        "Queue().task_done()",
        "box = Queue(1); box.put(1); box.put_nowait(2)",
        "box = Queue(1); box.put(1); box.put(2, timeout=0)",
        "box = Queue(); box.put(7); box.get()",
        "box = PriorityQueue(); box.put(1); box.put(None)",
        "SimpleQueue().get(False)",
    ],
    "multiprocessing": [
        "Lock().release()",
        "RLock().release()",
        "Semaphore().release()",
        "BoundedSemaphore().release()",
        "Condition().release()",
        "Condition().notify()",
        "Condition().wait(0)",
        "lock = Lock(); lock.acquire(); lock.acquire(timeout=-1)",
        "lock = Lock(); lock.acquire(); lock.acquire(block=False)",
        "Semaphore(0).acquire(block=False)",
        "Queue().get(False)",
        "box = Queue(); box.close(); box.put(1)",
        "near, far = Pipe(); far.close(); near.recv()",
        "near, far = Pipe(); far.close(); near.send(1)",
        "near, far = Pipe(); near.close(); near.recv()",
        "near, far = Pipe(); near.send(one for one in ())",
    ],
    "asyncio": [
        "Lock().release()",
        "Semaphore().release()",
        "BoundedSemaphore().release()",
        "Condition().notify()",
        "Queue().get_nowait()",
        "Queue().task_done()",
        "box = Queue(1); box.put_nowait(1); box.put_nowait(2)",
        "Future().result()",
        "done = Future(); done.set_result(1); done.set_result(2)",
        "done = Future(); done.cancel(); done.set_result(1)",
    ],
    "futures": [
        "done = Future(); done.set_result(7); done.result()",
        "done = Future(); done.set_exception(KeyError()); done.result()",
        "done = Future(); done.set_result(1); done.set_exception(KeyError())",
        "done = Future(); done.cancel(); done.result()",
        "Future().result(0)",
        "pool = ThreadPoolExecutor(); pool.shutdown(); pool.submit(int)",
    ],
}
if sys.version_info >= (3, 13):
    # Other code may have shut the queue, so the stubs must allow for it with no `shutdown` in sight.
    SHUT = "box = Queue(); getattr(box, 'shutdown', int)(); "
    POSSIBLE["queue"] += [SHUT + "box.get()", SHUT + "box.put(1)"]
    POSSIBLE["asyncio"] += [SHUT + "box.put_nowait(1)"]

# A stub that left these open would cost proofs.
CERTAIN = {
    "threading": [
        "Lock().acquire()",
        "Lock().acquire(timeout=-1)",
        "RLock().acquire(True, -1)",
        "Semaphore().acquire(timeout=None)",
        "lock = Lock(); lock.acquire(); lock.locked()",
        "lock = Lock(); lock.acquire(); lock.release()",
    ],
    "multiprocessing": ["Lock().acquire(block=True, timeout=None)"],
    "asyncio": ["Semaphore().release()"],
}


def each(table):
    return pytest.mark.parametrize(("stub", "steps"), [(stub, one) for stub in table for one in table[stub]])


@each(POSSIBLE)
def test_what_really_happens_may_happen_in_the_stub(stub, steps):
    happens, may_happen = real_outcome(steps, stub), outcomes(steps, stub)
    # Either would be a slip in this file, which `Anything` would hide.
    assert happens not in ("NameError", "AttributeError")
    assert happens in may_happen or (isinstance(happens, str) and "Anything" in may_happen)


@each(CERTAIN)
def test_nothing_else_happens_in_the_stub(stub, steps):
    assert outcomes(steps, stub) == {real_outcome(steps, stub)}
