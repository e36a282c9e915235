"""Fuzzes what a role reads from Redis: any bytes must give a value or a `TransportError`.

pip install atheris
PYTHONPATH=src/runtime python tests/python/fuzz_redis_decoder.py -max_total_time=600
"""

import contextlib
import json
import random
import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["pychoral"]):
    import samples

    from pychoral import TransportError
    from pychoral._redis.encoding import encode
    from pychoral._redis.transport import read_letter

HEAD = b"1 A 0 "
SEEDS = [encode(value) for value in samples.VALUES] + [b'["list",["list"],["same",1],["same",0]]']


def attempt(letter):
    with contextlib.suppress(TransportError):
        value = samples.decode(read_letter(letter)[3])
        # What was accepted can be passed on, unless it is too deep.
        with contextlib.suppress(TypeError):
            encode(value)


def arrays(tree):
    if isinstance(tree, list):
        yield tree
    for child in tree if isinstance(tree, list) else tree.values() if isinstance(tree, dict) else ():
        yield from arrays(child)


def mutate(letter, most, seed):
    """Flipping bytes seldom leaves JSON, so half the time this grafts one tree onto another."""
    rng = random.Random(seed)
    with contextlib.suppress(ValueError, IndexError, RecursionError):
        if rng.random() < 0.5:
            tree = json.loads(letter.removeprefix(HEAD))
            donor = [json.loads(rng.choice(SEEDS)), ["same", rng.randrange(4)]]
            graft = rng.choice([part for array in arrays(donor) for part in array])
            target = rng.choice(list(arrays(tree)))
            if target and isinstance(target[-1], dict) and rng.random() < 0.5:
                target[-1][rng.choice([*target[-1], "extra", "__class__"])] = graft
            else:
                at = rng.randint(0, len(target))
                target[at : at + rng.randint(0, 1)] = [graft]
            return (HEAD + json.dumps(tree).encode())[:most]
    return atheris.Mutate(letter, most)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as corpus:
        for number, seed in enumerate(SEEDS):
            Path(corpus, str(number)).write_bytes(HEAD + seed)
        atheris.Setup([*sys.argv, "-timeout=5", corpus], attempt, custom_mutator=mutate)
        atheris.Fuzz()
