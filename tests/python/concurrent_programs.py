"""Random concurrent programs, each run for real and set beside the checker's verdict on it.

A `Writer` makes a package whose entry point, `run`, uses one channel. `observe` runs it with channels that
record, under a seeded schedule. `compare` then declares a usage that every trace kept and one that some trace
broke, and has the binary check both. The second must never hold.
"""

import asyncio
import builtins
import contextlib
import json
import logging
import random
import re
import selectors
import subprocess
import tempfile
import textwrap
import threading
import types
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

BATCH = 200
RUNS = 9
PATIENCE = 600

# Writing programs. In a form, each `$body` is a new block and each `$callback` or `$coroutine` a new function.

FORMS = {
    "control": [
        "if $test:\n  $body",
        "if $test:\n  $body\nelse:\n  $body",
        "if $test:\n  return 0",
        "for _ in range(2):\n  $body",
        "for _ in range(x):\n  $body",
        "try:\n  shared.check(x)\n  $body\nexcept ValueError:\n  $body",
        "try:\n  $body\nfinally:\n  $body",
        "try:\n  $body\nexcept Exception:\n  pass",
        "with contextlib.suppress(KeyError):\n  shared.TABLE[x]\n  $body",
        "shared.check(x)",
        "$callback()",
    ],
    "stored callback": [
        "hooks$n = [$callback]\nfor hook$n in hooks$n:\n  hook$n()",
        "hooks$n = []\nif $test:\n  hooks$n.append($callback)\n$body\nwhile hooks$n:\n  hooks$n.pop()()",
        "table$n = {0: $callback, 1: $callback}\nif x in table$n:\n  table$n[x]()",
        "bus$n = shared.Bus()\nbus$n.subscribe($callback)\n$body\nbus$n.emit()",
        "box$n = shared.Box($callback)\nif $test:\n  box$n.value = $callback\nbox$n.value()",
        "hook$n = $callback\n$guard\n  hook$n()",
        "bus$n = shared.Bus()\nbus$n.subscribe($callback)\n$guard\n  bus$n.emit()",
        "with contextlib.ExitStack() as stack$n:\n  stack$n.callback($callback)\n  $body",
        "with shared.around($callback, $callback):\n  $body",
        "shared.retried($callback)()",
        "space$n = types.SimpleNamespace(hook=$callback)\n$guard\n  space$n.hook()",
        "try:\n  raise KeyError($callback)\nexcept KeyError as error$n:\n  error$n.args[0]()",
    ],
    "builtin callback": [
        "sorted([1, 2], key=$callback)",
        "max(range(x), key=$callback, default=0)",
        "list(filter($callback, [1]))",
        "lazy$n = map($callback, [1, 2])\n$body\nnext(lazy$n)",
        "lazy$n = ($callback() for _ in [1])\n$guard\n  any(lazy$n)",
        "lazy$n = itertools.starmap($callback, [()])\n$guard\n  list(lazy$n)",
        "list(map($callback, [1, 2], range(x)))",
        "functools.reduce($callback, [1, 2])",
        "collections.defaultdict($callback)[x]",
    ],
}

THREAD_FORMS = {
    "thread": [
        "threading.Thread(target=$callback).start()",
        "thread$n = threading.Thread(target=$callback)\nthread$n.start()\n$body\nthread$n.join()",
        "thread$n = threading.Thread(target=$callback)\nthread$n.start()\nthread$n.join(1)",
        (
            "threads$n = [threading.Thread(target=$callback) for _ in range(2)]\n"
            "for thread$n in threads$n:\n  thread$n.start()\nfor thread$n in threads$n:\n  thread$n.join()"
        ),
        "$pool\n  pool$n.submit($callback)\n  $body",
        "$pool\n  pool$n.submit($callback).result()",
        "$pool\n  list(pool$n.map($callback, [1, 2]))",
    ],
    "done-callback": [
        "$pool\n  pool$n.submit($callback).add_done_callback($callback)",
        "$pool\n  job$n = pool$n.submit(int)\n  $guard\n    job$n.add_done_callback($callback)",
        "done$n = futures.Future()\ndone$n.add_done_callback($callback)\n$guard\n  done$n.set_result(0)",
    ],
    "cancellation": [
        "$pool\n  job$n = pool$n.submit($callback)\n  $body\n  job$n.cancel()",
        "$pool\n  job$n = pool$n.submit($callback)\n  if job$n.cancel():\n    $body",
        "$pool\n  next(pool$n.map($callback, [1, 2]))",
        "done$n = futures.Future()\ndone$n.add_done_callback($callback)\n$guard\n  done$n.cancel()",
        "timer$n = threading.Timer(1, $callback)\ntimer$n.start()\n$body\ntimer$n.cancel()",
    ],
}

TASK_FORMS = {
    "task": [
        "await asyncio.sleep(1)",
        "await $coroutine",
        "asyncio.create_task($coroutine)",
        "task$n = asyncio.create_task($coroutine)\n$body\nawait task$n",
        "await asyncio.gather($coroutine, $coroutine)",
        "await asyncio.gather(*[$coroutine for _ in range(3)], return_exceptions=True)",
        "await asyncio.wait([asyncio.create_task($coroutine)], timeout=x)",
    ],
    "done-callback": [
        "task$n = asyncio.create_task($coroutine)\ntask$n.add_done_callback($callback)\nawait task$n",
    ],
    "cancellation": [
        "task$n = asyncio.create_task($coroutine)\n$body\ntask$n.cancel()",
        "try:\n  await asyncio.sleep(1)\n  $body\nexcept asyncio.CancelledError:\n  $body",
        "try:\n  await $coroutine\nexcept asyncio.CancelledError:\n  $body",
        "try:\n  await asyncio.wait_for($coroutine, x)\nexcept asyncio.TimeoutError:\n  $body",
        "with contextlib.suppress(asyncio.TimeoutError):\n  await asyncio.wait_for(asyncio.shield($coroutine), x)",
    ],
}
if hasattr(asyncio, "TaskGroup"):
    TASK_FORMS["task"] += [
        "async with asyncio.TaskGroup() as group$n:\n  group$n.create_task($coroutine)\n  $body"
    ]
    TASK_FORMS["cancellation"] += [
        "with contextlib.suppress(TimeoutError):\n  async with asyncio.timeout(x):\n    $body",
        "with contextlib.suppress(TimeoutError):\n  async with asyncio.timeout(x):\n    await asyncio.gather($coroutine)",
    ]

SENDS = ["$ch.put(x)"] * 5 + ["shared.OUTBOX.put($ch)"]
THREAD_HOLDS = [
    *["with $ch:\n  pass"] * 4,
    *["with $ch:\n  $body"] * 2,
    "$ch.acquire()\ntry:\n  $body\nfinally:\n  $ch.release()",
    "$ch.acquire()\n$body\n$ch.release()",
    "if $ch.acquire(blocking=False):\n  $ch.release()",
    "$ch.acquire()\n$pool\n  pool$n.submit($callback).add_done_callback(lambda _: $ch.release())",
]
TASK_HOLDS = [
    *["async with $ch:\n  await asyncio.sleep(1)"] * 4,
    *["async with $ch:\n  $body"] * 2,
    "await $ch.acquire()\ntry:\n  $body\nfinally:\n  $ch.release()",
    "await $ch.acquire()\n$body\n$ch.release()",
    "try:\n  await $ch.acquire()\n  $body\nfinally:\n  $ch.release()",
    "await $ch.acquire()\nasyncio.create_task($coroutine).add_done_callback(lambda _: $ch.release())",
]

# What holds a stored function, and how to get it back.
HOLDERS = [
    ("$function", ""),
    ("[$function]", "[0]"),
    ("{'key': $function}", "['key']"),
    ("shared.Box($function)", ".value"),
    ("types.SimpleNamespace(hook=$function)", ".hook"),
]

IMPORTS = """\
import asyncio, collections, contextlib, dataclasses, functools, itertools, queue, threading, types
from concurrent import futures
from typing import Annotated, NamedTuple
from pychoral import Usage
"""

SHARED = """\
TABLE = {0: 0, 1: 1}
OUTBOX: queue.Queue[Annotated[queue.Queue, Usage("!")]] = queue.Queue()
def check(x):
  if x == 1:
    raise ValueError
class Box:
  def __init__(self, value):
    self.value = value
class Bus:
  def __init__(self):
    self.hooks = []
  def subscribe(self, hook):
    self.hooks.append(hook)
  def emit(self):
    for hook in self.hooks:
      hook()
@contextlib.contextmanager
def around(before, after):
  before()
  try:
    yield
  finally:
    after()
def retried(function):
  def wrapper():
    try:
      return function()
    except ValueError:
      return function()
  return wrapper
"""

# How a payload is typed, how the receiver gets at its channel, and how a sender builds it.
PAYLOADS = {
    "bare": ("$type", "ch = inbox.get()", "ch"),
    "tuple": ("tuple[int, $type]", "_, ch = inbox.get()", "(0, ch)"),
    "record": ("Message", "ch = inbox.get().reply", "Message(ch)"),
    "optional": (
        "Message | None",
        "got = inbox.get()\nif got is None:\n  return 0\nch = got.reply",
        "Message(ch)",
    ),
}
RECORDS = [
    "@dataclasses.dataclass\nclass Message:\n  reply: $type",
    "class Message(NamedTuple):\n  reply: $type",
]


@dataclass(frozen=True)
class Program:
    """Its modules have `$usage` where the declaration goes."""

    modules: dict[str, str]
    # An expression, in `main`, that calls the entry point with the input `x`.
    call: str
    is_async: bool
    is_lock: bool
    # A field or a module's variable binds only the entry points that touch it.
    binds_untouched: bool
    features: frozenset[str]

    def declaring(self, usage: str) -> dict[str, str]:
        return {name: text.replace("$usage", usage) for name, text in self.modules.items()}


@dataclass(frozen=True)
class Scope:
    channel: str
    module: str
    is_async: bool
    depth: int


def indented(text: str) -> str:
    return textwrap.indent(text, "  ")


class Writer:
    def __init__(self, seed: str) -> None:
        self.random = random.Random(seed)
        self.is_async = self.random.random() < 0.4
        self.is_lock = self.random.random() < 0.55
        self.definitions: dict[str, list[str]] = {"main": [], "helpers": [], "shared": [SHARED]}
        self.methods: list[str] = []
        self.fields: list[str] = []
        self.features: set[str] = set()
        self.names = 0

    def program(self) -> Program:
        kind, size = "queue.Queue", ""
        if self.is_lock:
            kinds = ["Lock", "Lock", "Semaphore"] + ([] if self.is_async else ["RLock"])
            kind = ("asyncio." if self.is_async else "threading.") + self.random.choice(kinds)
            size = "2" if kind.endswith("Semaphore") else ""
        place = self.random.choice(["field", "field", "global", "imported", "parameter", "payload"])
        self.features.add(place)
        call = self.write_entry(place, f"{kind}({size})")
        heads = {"main": "from . import helpers, shared\n", "helpers": "from . import shared\n", "shared": ""}
        modules = {
            name: (IMPORTS + heads[name] + "\n".join(parts) + "\n").replace(
                "$type", f'Annotated[{kind}, Usage("$usage")]'
            )
            for name, parts in self.definitions.items()
        }
        binds_untouched = place in ("parameter", "payload")
        return Program(modules, call, self.is_async, self.is_lock, binds_untouched, frozenset(self.features))

    def write_entry(self, place: str, made: str) -> str:
        channel = {"field": "self.ch", "global": "CH", "imported": "shared.CH"}.get(place, "ch")
        body = self.block(Scope(channel, "main", self.is_async, 3))
        define, main = "async def" if self.is_async else "def", self.definitions["main"]
        if place == "field":
            init = f"def __init__(self, x):\n  self.x = x\n  self.ch: $type = {made}"
            init += "".join(f"\n  {line}" for line in self.fields)
            members = [init, f"{define} run(self, x):\n{indented(body)}", *self.methods]
            main.append("class Service:\n" + indented("\n".join(members)))
            return "Service(x).run(x)"
        if place == "parameter":
            main.append(f"{define} run(ch: $type, x):\n{indented(body)}")
            return f"run({made}, x)"
        if place == "payload":
            payload, taking, message = self.random.choice(list(PAYLOADS.values()))
            if "Message" in payload:
                main.append(self.random.choice(RECORDS))
            main.append(
                f"{define} run(inbox: queue.Queue[{payload}], x):\n{indented(taking)}\n{indented(body)}"
            )
            return f"run(queue.Queue({message.replace('ch', made)}), x)"
        self.definitions["main" if place == "global" else "shared"].append(f"CH: $type = {made}")
        main.append(f"{define} run(x):\n{indented(body)}")
        return "run(x)"

    def block(self, scope: Scope) -> str:
        count = self.random.choice([1, 1, 2] if scope.depth > 1 else [1])
        return "\n".join(self.fill(self.form(scope), scope) for _ in range(count))

    def form(self, scope: Scope) -> str:
        if self.random.random() < (1, 0.65, 0.45, 0.15)[scope.depth]:
            return self.action(scope)
        own = THREAD_FORMS if not self.is_async else TASK_FORMS if scope.is_async else {}
        feature, forms = self.random.choice([*FORMS.items(), *own.items()])
        self.features.add(feature)
        return self.random.choice(forms)

    def action(self, scope: Scope) -> str:
        if self.is_lock and self.is_async and not scope.is_async:
            return "pass"
        forms = SENDS if not self.is_lock else TASK_HOLDS if self.is_async else THREAD_HOLDS
        if scope.depth == 0:
            forms = [form for form in forms if not re.search(r"\$(body|callback|coroutine)", form)]
        return self.random.choice([*forms, "pass", "shared.check(x)"])

    def fill(self, form: str, scope: Scope) -> str:
        inner, number = replace(scope, depth=scope.depth - 1), self.fresh()
        # Nested functions are defined ahead of the whole form.
        ahead: list[str] = []
        can_guard = self.is_lock and scope.is_async == self.is_async
        guard = f"{'async ' * self.is_async}with {scope.channel}:" if can_guard else "if x >= 0:"

        def slot(match: re.Match[str]) -> str:
            margin, name = match.groups("")
            match name:
                case "body":
                    return textwrap.indent(self.block(inner), margin)
                case "callback" | "coroutine":
                    function = self.function(replace(inner, is_async=name == "coroutine"), ahead)
                    return margin + function + "()" * (name == "coroutine")
                case "test":
                    return margin + self.random.choice(["x", "not x", "x == 1", "x < 2"])
                case "pool":
                    return f"{margin}with futures.ThreadPoolExecutor(99) as pool{number}:"
                case _:
                    return margin + {"ch": scope.channel, "n": number, "guard": guard}[name]

        filled = re.sub(r"( *)\$([a-z]+)", slot, form)
        return "\n".join([*ahead, filled])

    def function(self, scope: Scope, ahead: list[str]) -> str:
        """An expression for a new function, which takes any arguments."""
        name, define = "step" + self.fresh(), "async def" if scope.is_async else "def"

        def definition(head: str, first: str = "", **changes: Any) -> str:
            body = first + self.block(replace(scope, **changes))
            return f"{define} {head}:\n{indented(body)}\n  return 0"

        shape = self.random.choice(["nested", "private", "private", "imported", "object"])
        if shape == "nested":
            ahead.append(definition(f"{name}(*_)"))
            return name
        if shape == "private" and scope.channel == "self.ch":
            self.methods.append(definition(f"_{name}(self, *_)", "x = self.x\n"))
            return self.stored(f"self._{name}", f"self.{name}", self.fields)
        if shape == "private" and scope.channel.endswith("CH"):
            self.definitions[scope.module].append(definition(f"_{name}(x, *_)"))
            function = self.stored(f"_{name}", f"_{name.upper()}", self.definitions[scope.module])
            return f"functools.partial({function}, x)"
        if shape == "object":
            init = "def __init__(self, kept, x):\n  self.kept = kept\n  self.x = x"
            call = definition("__call__(self, *_)", "x = self.x\n", channel="self.kept")
            self.definitions[scope.module].append(
                f"class _{name.title()}:\n{indented(init)}\n{indented(call)}"
            )
            return f"_{name.title()}({scope.channel}, x)"
        self.features.add("helper module")
        self.definitions["helpers"].append(definition(f"{name}(ch, x, *_)", channel="ch", module="helpers"))
        name = name if scope.module == "helpers" else f"helpers.{name}"
        shapes = [
            f"functools.partial({name}, {scope.channel}, x)",
            f"(lambda *_: {name}({scope.channel}, x))",
        ]
        return self.random.choice(shapes)

    def stored(self, function: str, place: str, setup: list[str]) -> str:
        """`function`, or a way to fetch it from `place`, where a line of `setup` has put it before any call."""
        if self.random.random() < 0.5:
            return function
        self.features.add("stored callback")
        wrapped, fetched = self.random.choice(HOLDERS)
        setup.append(f"{place} = {wrapped.replace('$function', function)}")
        return place + fetched

    def fresh(self) -> str:
        self.names += 1
        return str(self.names)


# Running them.


@dataclass(frozen=True, order=True)
class Trace:
    actions: str
    # False where the run was stuck, or an exception left the entry point, neither of which is a stop.
    has_stopped: bool

    def __str__(self) -> str:
        return " ".join([*self.actions, "end" if self.has_stopped else "..."])


@dataclass(eq=False)
class Strand:
    """A real thread, which runs only while it is its turn."""

    is_ready: Callable[[], bool] = lambda: True
    turn: threading.Semaphore = field(default_factory=lambda: threading.Semaphore(0))


class World:
    """One run: its record, and the schedule of its threads.

    Once nothing can go on, the record is closed and waits give way, so that every run ends.
    """

    def __init__(self, seed: str) -> None:
        self.random = random.Random(seed)
        self.actions = ""
        self.is_closed = False
        self.running = Strand()
        self.strands = [self.running]
        self.waiters: list[tuple[Gate, object]] = []

    def record(self, action: str) -> None:
        if not self.is_closed:
            self.actions += action

    def close(self) -> None:
        # An acquire that only its own thread or task could let through counts as made.
        if any(set(gate.holders) == {waiter} for gate, waiter in self.waiters):
            self.record("?")
        self.is_closed = True

    def pass_turn(self) -> None:
        ready = [strand for strand in self.strands if strand.is_ready()]
        if not ready:
            self.close()
        self.running = self.random.choice(ready or self.strands)
        self.running.turn.release()

    def wait(self, is_ready: Callable[[], bool] = lambda: True) -> None:
        own = self.running
        own.is_ready = is_ready
        self.pass_turn()
        own.turn.acquire()

    def start(self, work: Callable[[], object]) -> Strand:
        strand = Strand()

        def live() -> None:
            strand.turn.acquire()
            with contextlib.suppress(BaseException):
                work()
            self.strands.remove(strand)
            self.pass_turn()

        self.strands.append(strand)
        threading.Thread(target=live, daemon=True).start()
        self.wait()
        return strand

    def join(self, strands: list[Strand]) -> None:
        self.wait(lambda: not any(strand in self.strands for strand in strands))

    def drain(self) -> None:
        while len(self.strands) > 1:
            self.wait(lambda: len(self.strands) == 1)


class Gate:
    """A lock or semaphore that records."""

    def __init__(self, world: World, permits: int, is_semaphore: bool) -> None:
        self.world, self.permits, self.is_semaphore = world, permits, is_semaphore
        self.holders: list[object] = []

    @contextlib.contextmanager
    def waiting(self, who: object) -> Iterator[None]:
        self.world.waiters.append((self, who))
        try:
            yield
        finally:
            self.world.waiters.remove((self, who))

    def take(self, who: object) -> bool:
        self.world.record("?")
        self.holders.append(who)
        return True

    def give(self, who: object) -> None:
        self.world.record("!")
        if self.holders:
            self.holders.remove(who if who in self.holders else self.holders[0])
        elif self.is_semaphore:
            self.permits += 1
        else:
            # A real lock refuses, and no usage of a lock allows it, so the rest of the run tells nothing.
            self.world.is_closed = True


class ThreadGate(Gate):
    is_reentrant = False

    def acquire(self, blocking: bool = True) -> bool:
        own = self.world.running

        def is_free() -> bool:
            return len(self.holders) < self.permits or (self.is_reentrant and own in self.holders)

        with self.waiting(own):
            self.world.wait(lambda: not blocking or is_free())
        return (blocking or is_free()) and self.take(own)

    def release(self) -> None:
        if self.is_reentrant and self.world.running not in self.holders:
            self.world.is_closed = True
        self.give(self.world.running)
        self.world.wait()

    def __enter__(self) -> None:
        self.acquire()

    def __exit__(self, *error: object) -> None:
        self.release()


class ReentrantGate(ThreadGate):
    is_reentrant = True


class TaskGate(Gate):
    def __init__(self, world: World, permits: int, is_semaphore: bool) -> None:
        super().__init__(world, permits, is_semaphore)
        self.real = asyncio.Semaphore(permits)

    async def acquire(self) -> bool:
        with self.waiting(asyncio.current_task()):
            if not self.world.is_closed:
                await self.real.acquire()
        return self.take(asyncio.current_task())

    def release(self) -> None:
        self.give(asyncio.current_task())
        self.real.release()

    async def __aenter__(self) -> None:
        await self.acquire()

    async def __aexit__(self, *error: object) -> None:
        self.release()


def libraries(world: World) -> dict[str, Any]:
    """What a program imports in place of the real modules."""

    class Queue:
        def __init__(self, message: object = None) -> None:
            self.message = message

        def __class_getitem__(cls, payload: object) -> type:
            return cls

        def get(self) -> object:
            return self.message

        def put(self, value: object) -> None:
            if isinstance(value, Queue):
                # Only the outbox is sent a channel, and its receiver owes one reply.
                value.put(0)
            else:
                world.wait()
                world.record("!")

    class Thread:
        def __init__(self, target: Callable[[], object]) -> None:
            self.target = target

        def start(self) -> None:
            self.strand = world.start(self.target)

        def join(self, timeout: float | None = None) -> None:
            world.join([self.strand] if timeout is None else [])

    class Timer(Thread):
        def __init__(self, interval: float, function: Callable[[], object]) -> None:
            super().__init__(lambda: self.is_cancelled or function())
            self.is_cancelled = False

        def cancel(self) -> None:
            self.is_cancelled = True

    class Job(futures.Future[object]):
        def result(self, timeout: float | None = None) -> object:
            world.wait(self.done)
            return super().result(0)

    class Pool(futures.Executor):
        def __init__(self, workers: int) -> None:
            self.strands: list[Strand] = []

        def submit(self, function: Callable[..., Any], /, *values: Any, **named: Any) -> Any:
            job = Job()

            def work() -> None:
                if job.set_running_or_notify_cancel():
                    try:
                        result = function(*values, **named)
                    except Exception as error:  # noqa: BLE001
                        job.set_exception(error)
                    else:
                        job.set_result(result)

            self.strands.append(world.start(work))
            return job

        def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
            world.join(self.strands)

    def gates(kind: type[Gate]) -> dict[str, Callable[..., Gate]]:
        return {"Lock": lambda: kind(world, 1, False), "Semaphore": lambda size: kind(world, size, True)}

    module = types.SimpleNamespace
    return {
        "asyncio": module(**vars(asyncio) | gates(TaskGate)),
        "concurrent": module(futures=module(Future=futures.Future, ThreadPoolExecutor=Pool)),
        "pychoral": module(Usage=str),
        "queue": module(Queue=Queue),
        "threading": module(
            Thread=Thread, Timer=Timer, RLock=lambda: ReentrantGate(world, 1, False), **gates(ThreadGate)
        ),
    }


class Clock(selectors.SelectSelector):
    """Skips the time that an event loop would sleep, and stops a loop that would sleep for ever."""

    now = 0.0
    loop: asyncio.AbstractEventLoop

    def select(self, timeout: float | None = None) -> list[Any]:
        if timeout is None:
            self.loop.stop()
        self.now += timeout or 0
        return []


class Loop(asyncio.SelectorEventLoop):
    def __init__(self) -> None:
        self.clock = Clock()
        self.clock.loop = self
        super().__init__(self.clock)

    def time(self) -> float:
        return self.clock.now


def run_tasks(world: World, coroutine: Any) -> bool:
    """Whether the entry point returned. A third of the runs cancel it on the way."""
    with contextlib.closing(Loop()) as loop:
        entry = loop.create_task(coroutine)
        if world.random.random() < 1 / 3:
            loop.call_later(world.random.choice([0, 0.5, 1.5]), entry.cancel)
        loop.run_forever()
        while stuck := asyncio.all_tasks(loop):
            world.close()
            for task in stuck:
                task.cancel()
            loop.run_forever()
    return not entry.cancelled() and entry.exception() is None


def load(code: dict[str, types.CodeType], world: World) -> dict[str, Any]:
    """The names of the module `main`."""
    package, replaced = types.SimpleNamespace(), libraries(world)

    def find(name: str, *context: Any) -> Any:
        return package if not name else replaced.get(name) or __import__(name, *context)

    for name in ("shared", "helpers", "main"):
        module = types.ModuleType(name)
        # `dataclasses` looks a class's module up by its name, so that must be one that is loaded.
        vars(module).update(__name__=__name__, __builtins__=vars(builtins) | {"__import__": find})
        exec(code[name], vars(module))  # noqa: S102
        setattr(package, name, module)
    return dict(vars(package.main))


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """The programs drop exceptions and coroutines on purpose."""
    logging.disable()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        logging.disable(logging.NOTSET)


def observe(program: Program) -> list[Trace]:
    traces = set()
    with quietly():
        code = {name: compile(text, name, "exec") for name, text in program.modules.items()}
        for run in range(RUNS):
            world = World(f"{run} {program.modules['main']}")
            names = load(code, world) | {"x": run % 3}
            try:
                result = eval(program.call, names)
                has_returned = not program.is_async or run_tasks(world, result)
            except (ValueError, futures.CancelledError, futures.TimeoutError):
                has_returned = False
            world.drain()
            traces.add(Trace(world.actions, has_returned and not world.is_closed))
    return sorted(traces)


# Judging them.


@dataclass(frozen=True)
class Usage:
    """A usage's text, and its meaning, which owes nothing to the checker."""

    text: str
    allows: Callable[[Trace], bool]


def holders(text: str, most: float) -> Usage:
    def allows(trace: Trace) -> bool:
        held = 0
        for action in trace.actions:
            held += 1 if action == "?" else -1
            if not 0 <= held <= most:
                return False
        return not (trace.has_stopped and held)

    return Usage(text, allows)


def rounds(word: str, counts: Iterable[int], from_count: int | None = None) -> Usage:
    """`word` again and again: as often as one of `counts` says, or `from_count` times or more."""
    counts, step = set(counts), ".".join(word)
    last = max(counts) if from_count is None else from_count
    text = "0" if from_count is None else f"mu a.(0 & {step}.a)"
    for count in reversed(range(last)):
        text = f"(0 & {step}.{text})" if count in counts else f"{step}.{text}"

    def allows(trace: Trace) -> bool:
        longest = word * (last if from_count is None else len(trace.actions))
        done, rest = divmod(len(trace.actions), len(word))
        may_stop = not rest and (done in counts or done >= last)
        return longest.startswith(trace.actions) and (may_stop or not trace.has_stopped)

    return Usage(text, allows)


def usages(program: Program, traces: list[Trace]) -> tuple[list[Usage], list[Usage]]:
    """Those that every trace keeps, and those that some trace breaks."""
    word = "?!" if program.is_lock else "!"
    counts = sorted({len(trace.actions) // len(word) for trace in traces})
    if program.is_lock:
        usual = [holders("lock", 1), holders("semaphore(2)", 2), holders("rlock", float("inf"))]
    else:
        usual = [rounds(word, range(counts[-1] + 1)), rounds(word, counts)]
    # Each of these forbids little besides what one run did, so it holds only if that run was overlooked.
    pointed = [rounds(word, range(count), count + 1) for count in counts]
    pointed += [rounds(word, range(counts[-1]))] if counts[-1] else []
    kept = [usage for usage in usual if all(map(usage.allows, traces))]
    broken = [usage for usage in usual if usage not in kept]
    return kept, broken or [usage for usage in pointed if not all(map(usage.allows, traces))]


@dataclass(frozen=True)
class Case:
    name: str
    program: Program
    usage: str
    breaches: list[Trace]

    def save(self, folder: Path) -> None:
        package = folder / self.name
        package.mkdir(parents=True)
        for name, text in {"__init__": "", **self.program.declaring(self.usage)}.items():
            # A doubt about one channel falls on others of its name, and would hide wrong proofs in the batch.
            apart = re.sub(r"\b(ch|CH|OUTBOX)\b", rf"\1_{self.name}", text)
            (package / f"{name}.py").write_text(apart, encoding="utf-8")

    def is_contradicted(self, verdicts: list[str]) -> bool:
        if verdicts:
            return bool(self.breaches) and set(verdicts) == {"holds"}
        return any(trace.actions or self.program.binds_untouched for trace in self.breaches)

    def __str__(self) -> str:
        return f"{self.name}: `{self.usage}` is broken by the real trace `{self.breaches[-1]}`"


@dataclass
class Outcome:
    wrong: list[Case] = field(default_factory=list)
    # Numbers of cases, by the features of their programs, and in "all".
    broken: Counter[str] = field(default_factory=Counter)
    kept: Counter[str] = field(default_factory=Counter)
    proved: Counter[str] = field(default_factory=Counter)


def cases(seed: int, index: int) -> Iterator[Case]:
    writer = Writer(f"{seed} {index}")
    program = writer.program()
    traces = observe(program)
    for label, choices in zip(("kept", "broken"), usages(program, traces), strict=True):
        if choices:
            usage = writer.random.choice(choices)
            breaches = [trace for trace in traces if not usage.allows(trace)]
            yield Case(f"{label}_{index}", program, usage.text, breaches)


def check(binary: str, batch: list[Case]) -> dict[str, list[str]]:
    """The verdicts on each case's entry point, or failing those, the other entry points' that are no proofs.

    A callback that is handed on may answer in place of `run`. If it is refused, the fault is not silent.
    """
    with tempfile.TemporaryDirectory() as folder:
        for case in batch:
            case.save(Path(folder))
        command = [binary, "check", "--usages", "--format", "json", "."]
        ended = subprocess.run(
            command, cwd=folder, capture_output=True, encoding="utf-8", timeout=PATIENCE, check=False
        )
    if ended.returncode not in (0, 1):
        raise RuntimeError(f"the checker ended with status {ended.returncode}: {ended.stderr}")
    verdicts, refusals = defaultdict(list), defaultdict(list)
    for usage in json.loads(ended.stdout)["usages"]:
        name = Path(usage["path"]).parent.name
        if usage["channel"].startswith("OUTBOX"):
            continue
        if usage["entry"] in ("run", "Service.run"):
            verdicts[name].append(usage["verdict"])
        elif usage["verdict"] != "holds":
            refusals[name].append(usage["verdict"])
    return {case.name: verdicts[case.name] or refusals[case.name] for case in batch}


def compare(binary: str, seed: int, count: int) -> Outcome:
    outcome = Outcome()
    for first in range(0, count, BATCH):
        batch = [case for index in range(first, min(first + BATCH, count)) for case in cases(seed, index)]
        verdicts = check(binary, batch)
        for case in batch:
            features = ["all", *case.program.features]
            (outcome.broken if case.breaches else outcome.kept).update(features)
            if case.is_contradicted(verdicts[case.name]):
                outcome.wrong.append(case)
            elif set(verdicts[case.name]) == {"holds"}:
                outcome.proved.update(features)
    return outcome
