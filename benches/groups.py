"""Times what a group's size costs: in checking and projecting, beside Python's own queues, and over Redis.

python benches/groups.py target/release/pychoral [--redis URL]
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from timing import median, run

EXAMPLE = Path(__file__).parents[1] / "examples" / "two_phase_commit.py"
SIZES = (3, 10_000)
COMPILER_ROUNDS = 21
MOST_GROWTH = 1.2

MEMBERS = 100
ROUNDS = 7
EXCHANGES = 200
MOST_RATIO = 1.5
MEMBERS_ON_REDIS = 200

CHOREOGRAPHY = """
import time
from pychoral import *

class Hub(Role): ...
class Site(Group, size=3): ...

def answer(number):
    return number + 1

line = SymChannel[int, Hub, Site]()

def exchange(count: int) -> None:
    for number in range(count):
        assert line.gather(Site.each(answer, line.broadcast(number))) == [number + 1] * Site.size()

exchange(5)
start: At[float, Hub] = time.perf_counter()
exchange({exchanges})
print((time.perf_counter() - start) * 1000 / {exchanges})
"""

QUEUES = """
import multiprocessing, time

def serve(index, requests, replies, count):
    for _ in range(count):
        replies.put((index, requests.get() + 1))

def exchange(count):
    for number in range(count):
        for inbox in inboxes:
            inbox.put(number)
        answers = dict(replies.get() for _ in inboxes)
        assert [answers[index] for index in range({members})] == [number + 1] * {members}

if __name__ == "__main__":
    inboxes, replies = [multiprocessing.Queue() for _ in range({members})], multiprocessing.Queue()
    for index, inbox in enumerate(inboxes):
        multiprocessing.Process(target=serve, args=(index, inbox, replies, 5 + {exchanges})).start()
    exchange(5)
    start = time.perf_counter()
    exchange({exchanges})
    print((time.perf_counter() - start) * 1000 / {exchanges})
"""


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("binary", type=lambda path: Path(path).resolve())
    parser.add_argument(
        "--redis", metavar="URL", help=f"also run {MEMBERS_ON_REDIS} members over this server"
    )
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        met = [compile_both(options.binary, folder, words) for words in (["check", "--usages"], ["project"])]
        met.append(compare(options.binary, folder))
        if options.redis:
            milliseconds = exchange(options.binary, folder, options.redis, MEMBERS_ON_REDIS, 20)
            print(f"{MEMBERS_ON_REDIS} members over Redis finish, at {milliseconds:.0f} ms an exchange")
    return 0 if all(met) else 1


def compile_both(binary: Path, folder: Path, words: list[str]) -> bool:
    """The sizes take turns, so that a busy machine slows both."""
    for size in SIZES:
        (folder / f"sites{size}.py").write_text(EXAMPLE.read_text().replace("size=3", f"size={size}"))
    rounds = [
        [run([binary, *words, f"sites{size}.py"], folder) for size in SIZES] for _ in range(COMPILER_ROUNDS)
    ]
    few, many = map(median, zip(*rounds, strict=True))
    if few.status or many.status:
        sys.exit("the choreography was not accepted")
    ratio = many.cpu_seconds / few.cpu_seconds
    print(
        f"{words[0]:8} {SIZES[0]} members {few.cpu_seconds * 1000:.1f} ms   "
        f"{SIZES[1]} members {many.cpu_seconds * 1000:.1f} ms   ratio {ratio:.2f} (at most {MOST_GROWTH})"
    )
    return ratio <= MOST_GROWTH


def compare(binary: Path, folder: Path) -> bool:
    (folder / "queues.py").write_text(QUEUES.format(members=MEMBERS, exchanges=EXCHANGES))
    pairs = [
        (
            exchange(binary, folder, "process", MEMBERS, EXCHANGES),
            float(subprocess.check_output([sys.executable, "queues.py"], cwd=folder)),
        )
        for _ in range(ROUNDS)
    ]
    ours, theirs = map(statistics.median, zip(*pairs, strict=True))
    print(
        f"process  {MEMBERS} members {ours:.1f} ms   multiprocessing.Queue {theirs:.1f} ms   "
        f"ratio {ours / theirs:.2f} (at most {MOST_RATIO})"
    )
    return ours <= MOST_RATIO * theirs


def exchange(binary: Path, folder: Path, transport: str, members: int, exchanges: int) -> float:
    """The milliseconds that a broadcast and a gather take."""
    (folder / "sites.py").write_text(CHOREOGRAPHY.format(exchanges=exchanges))
    options = ("--transport", transport, "--size", f"Site={members}", "--python", sys.executable)
    return float(subprocess.check_output([binary, "run", "sites.py", *options], cwd=folder))


if __name__ == "__main__":
    sys.exit(main())
