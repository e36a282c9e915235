"""Times the language server from an edit to its diagnostics, and watches its memory. Linux only.

python benches/server.py target/release/pychoral FOLDER FILE...
"""

import argparse
import re
import statistics
import sys
import time
from contextlib import closing
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests" / "python"))
from editor import Editor

EDITS = 1000
TARGET_SECONDS = 0.1
MOST_GROWTH = 1.1
# The typing pauses now and then, so that the background jobs run too.
EDITS_BETWEEN_PAUSES = 20
PAUSE_SECONDS = 0.3
FUNCTION = """
import threading
_guard = threading.Lock()
def edit_{number}(stop):
    _guard.acquire()
    if stop:
        {step}
    _guard.release()
"""


def megabytes(pid: int) -> float:
    return int(re.findall(r"VmRSS:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) / 1024


def measure(binary: Path, folder: Path, path: Path) -> bool:
    text, seconds, sizes = path.read_text(), [], []
    with closing(Editor(binary, folder)) as editor:
        editor.open(path, text)
        for number in range(EDITS):
            step = "return" if number % 2 else "pass"
            started = time.perf_counter()
            faults = editor.change(path, text + FUNCTION.format(number=number, step=step))
            seconds.append(time.perf_counter() - started)
            assert any(fault["code"] == "leak" for fault in faults) == (step == "return")
            if number % EDITS_BETWEEN_PAUSES == 0:
                time.sleep(PAUSE_SECONDS)
                sizes.append(megabytes(editor.server.pid))
    fifth = len(sizes) // 5
    early, late = max(sizes[fifth : 2 * fifth]), max(sizes[-fifth:])
    times = f"{statistics.median(seconds) * 1000:.0f} ms | {max(seconds) * 1000:.0f} ms"
    print(f"| `{path.relative_to(folder)}` | {times} | {early:.0f} MB | {late:.0f} MB |")
    return max(seconds) <= TARGET_SECONDS and late <= early * MOST_GROWTH


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name, count in (("binary", None), ("folder", None), ("files", "+")):
        parser.add_argument(name, nargs=count, type=lambda path: Path(path).resolve())
    options = parser.parse_args()
    print(
        "| File | Median | Slowest | Memory, edits 200 to 400 | Edits 800 to 1,000 |\n|---|---|---|---|---|"
    )
    met = [measure(options.binary, options.folder, path) for path in options.files]
    assert all(met), "a target is missed"


if __name__ == "__main__":
    main()
