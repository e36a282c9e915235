"""A repaired function does what it did, under the lock or not as before, and always lets the lock go."""

import itertools
import json
import os
import random

SEEDS = range(*map(int, os.environ.get("PYCHORAL_SEEDS", "0:200").split(":")))
RUNS = 30


class Draw:
    """Functions that mostly release a lock as people do, and sometimes forget to."""

    def __init__(self, seed):
        self.random, self.numbers = random.Random(seed), itertools.count()

    def maybe(self, chance, *lines):
        return list(lines) if self.random.random() < chance else []

    def work(self):
        return f"world.work({next(self.numbers)})"

    def block(self, depth, in_loop):
        lines = [line for _ in range(self.random.randint(1, 2)) for line in self.statement(depth, in_loop)]
        exits = ["return 1", "raise KeyError(2)", f"return {self.work()}", *["break", "continue"] * in_loop]
        if self.random.random() < 0.5:
            lines += [*self.maybe(0.6, "guard.release()"), *self.maybe(0.1, self.work())]
            lines += self.maybe(0.9, self.random.choice(exits))
        return ["    " + line for line in lines]

    def statement(self, depth, in_loop):
        def block(looping=in_loop):
            return self.block(depth - 1, looping)

        match self.random.randrange(9) if depth else None:
            case 0 | 1:
                return ["if world.flip():", *block(), *self.maybe(0.3, "else:", *block())]
            case 2:
                return ["while world.flip():", *block(True)]
            case 3:
                return ["try:", *block(), "except KeyError:", *block()]
            case 4:
                return [
                    "try:",
                    *block(),
                    "finally:",
                    "    " + self.random.choice([self.work(), "guard.release()"]),
                ]
            case _:
                return [self.work()]

    def function(self, name):
        in_loop = self.random.random() < 0.3
        lines = self.random.choice(
            [["guard.acquire()"], ["if not guard.acquire(timeout=0):", "    return 0"]]
        )
        lines += [line for _ in range(2) for line in self.statement(2, in_loop)]
        lines += [*self.maybe(0.8, "guard.release()"), *self.maybe(0.5, self.work())]
        if in_loop:
            lines = ["while world.flip():", *["    " + line for line in lines], self.work()]
        return (
            "import threading\nguard = threading.Lock()\n"
            + "\n    ".join([f"def {name}(world):", *lines])
            + "\n"
        )


class World:
    """Decides each test and each failure, and is the lock too."""

    def __init__(self, seed):
        self.random, self.trace, self.held, self.is_misused = random.Random(seed), [], False, False

    def flip(self):
        return self.random.random() < 0.5

    def work(self, number):
        self.trace.append((number, self.held))
        if self.random.random() < 0.15:
            raise KeyError(number)

    def acquire(self, timeout=None):
        self.is_misused, self.held = self.is_misused or self.held, True
        return True

    def release(self):
        self.is_misused, self.held = self.is_misused or not self.held, False

    __enter__ = acquire

    def __exit__(self, *_exception):
        self.release()


def behaviours(text):
    """For each run, what it did, or `None` if it leaked or misused the lock."""
    scope = {}
    exec(text, scope)  # noqa: S102
    for seed in range(RUNS):
        world = scope["guard"] = World(seed)
        try:
            result = scope["f"](world)
        except KeyError as error:
            result = error.args
        yield None if world.held or world.is_misused else (world.trace, result)


def test_random_repairs_keep_every_run_that_was_right(scratch):
    texts = {f"f{seed}.py": Draw(seed).function("f") for seed in SEEDS}
    for name, text in texts.items():
        scratch.write(name, text)
    left = json.loads(scratch.start("check", "--usages", "--fix", "--format", "json").end().out)[
        "diagnostics"
    ]
    mended = {
        name: after for name, text in texts.items() if (after := (scratch.path / name).read_text()) != text
    }
    still_faulty = {fault["path"] for fault in left}
    for name, text in mended.items():
        for before, after in zip(behaviours(texts[name]), behaviours(text), strict=True):
            assert before in (None, after) and (after or name in still_faulty), f"{texts[name]}\n{text}"
    print(f"{len(mended)} mended, {len(still_faulty)} left, of {len(texts)}")
    assert len(mended) > len(texts) / 5
    assert not any(fault["fix"] for fault in left)
