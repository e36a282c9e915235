"""Times a round trip between roles beside Python's own queues, and watches memory over a million messages.

python benches/messages.py target/release/pychoral [--redis URL]
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

ROUNDS = 7
TRIPS = 5000
# Each transport, the queue it is held against, and the most that its time may be of that queue's.
TARGETS = {"thread": ("queue.Queue", 2.0), "process": ("multiprocessing.Queue", 1.0)}
MOST_GROWTH_KB = 1024

COMMON = """
import resource, sys, time
from dataclasses import dataclass
from enum import Enum

class Label(Enum):
    MORE = 1

@dataclass
class Order:
    item: str
    count: int

PAYLOADS = {
    "int": 7,
    "label": Label.MORE,
    "dict": {"item": "kettle", "sizes": [1, 2, 3]},
    "dataclass": Order("kettle", 2),
}
"""

CHOREOGRAPHY = """
from pychoral import *

class Client(Role): ...
class Server(Role): ...

def microseconds_since(start):
    return (time.perf_counter() - start) * 1e6

def peak_kb(_where):
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // (1024 if sys.platform == "darwin" else 1)

def trips(line: SymChannel[object, Client, Server], value: At[object, Client], count: int) -> None:
    for _ in range(count):
        line.com(line.com(value))

line = SymChannel[object, Client, Server]()
"""

TIMING = """
value: At[object, Client] = PAYLOADS[sys.argv[1]]
trips(line, value, 100)
start: At[float, Client] = time.perf_counter()
trips(line, value, {trips})
print(microseconds_since(start) / {trips})
"""

MEMORY = """
trips(line, 7 @ Client(), 1000)
client_before = peak_kb(0 @ Client())
server_before = peak_kb(0 @ Server())
trips(line, 7 @ Client(), 500_000)
print(peak_kb(0 @ Client()) - client_before)
print(peak_kb(0 @ Server()) - server_before)
"""

QUEUES = """
import multiprocessing, queue, threading

def serve(requests, replies, count):
    for _ in range(count):
        replies.put(requests.get())

def trips(value, count):
    start = time.perf_counter()
    for _ in range(count):
        requests.put(value)
        replies.get()
    return (time.perf_counter() - start) * 1e6 / count

if __name__ == "__main__":
    threads = sys.argv[2] == "thread"
    Queue, Worker = (queue.Queue, threading.Thread) if threads else (multiprocessing.Queue, multiprocessing.Process)
    requests, replies = Queue(), Queue()
    Worker(target=serve, args=(requests, replies, 100 + {trips})).start()
    trips(PAYLOADS[sys.argv[1]], 100)
    print(trips(PAYLOADS[sys.argv[1]], {trips}))
"""


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("binary", type=lambda path: Path(path).resolve())
    parser.add_argument("--redis", metavar="URL", help="also time this server, which has no target")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "timing.py").write_text(COMMON + CHOREOGRAPHY + TIMING.format(trips=TRIPS))
        (folder / "memory.py").write_text(COMMON + CHOREOGRAPHY + MEMORY)
        (folder / "queues.py").write_text(COMMON + QUEUES.format(trips=TRIPS))
        bench = Bench(options.binary, folder)
        met = [bench.compare(transport) for transport in TARGETS]
        met += [bench.watch_memory(transport) for transport in TARGETS]
        if options.redis:
            print(f"redis    int       {bench.roles('timing.py', options.redis, 'int'):6.0f} µs")
    return 0 if all(met) else 1


class Bench:
    def __init__(self, binary: Path, folder: Path) -> None:
        self._binary = binary
        self._folder = folder

    def compare(self, transport: str) -> bool:
        """The two take turns, so that a busy machine slows both."""
        rival, most = TARGETS[transport]
        met = True
        for payload in ("int", "label", "dict", "dataclass"):
            pairs = [
                (
                    self.roles("timing.py", transport, payload),
                    self._largest(sys.executable, "queues.py", payload, transport),
                )
                for _ in range(ROUNDS)
            ]
            ours, theirs = (statistics.median(times) for times in zip(*pairs, strict=True))
            print(
                f"{transport:8} {payload:9} {ours:6.1f} µs   {rival} {theirs:6.1f} µs   "
                f"ratio {ours / theirs:.2f} (at most {most:g})"
            )
            met &= ours <= most * theirs
        return met

    def watch_memory(self, transport: str) -> bool:
        growth = self.roles("memory.py", transport)
        print(f"{transport:8} a million messages raise the peak memory by {growth:.0f} KB")
        return growth <= MOST_GROWTH_KB

    def roles(self, file: str, transport: str, *arguments: str) -> float:
        options = ("--transport", transport, "--python", sys.executable)
        return self._largest(self._binary, "run", file, *options, "--", *arguments)

    def _largest(self, *command: str | Path) -> float:
        return max(map(float, subprocess.check_output(command, cwd=self._folder).split()))


if __name__ == "__main__":
    sys.exit(main())
