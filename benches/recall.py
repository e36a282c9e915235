"""Plants lock faults in the methods of real packages, and counts how many are found where they are.

python benches/recall.py target/release/pychoral FOLDER...

Each `with self.LOCK:` whose lock the class makes itself is a site. Every site gets every fault that fits
it, one to a class in each run, in a copy of its folder.
"""

import argparse
import ast
import json
import shutil
import subprocess
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

LOCKS = {"Lock", "RLock", "Condition"}
CODES = {
    "return while holding": "leak",
    "call between acquire and release": "leak-on-exception",
    "one release too many": "release-unheld",
    "nested with": "self-deadlock",
}


@dataclass(frozen=True)
class Site:
    path: Path
    owner: int
    block: ast.With | ast.AsyncWith
    lock: str
    is_reentrant: bool


def sites(path: Path) -> Iterator[Site]:
    try:
        module = ast.parse(path.read_bytes())
    except (SyntaxError, ValueError):
        return
    for owner in (node for node in module.body if isinstance(node, ast.ClassDef)):
        kinds = {
            ast.unparse(node.targets[0]): ast.unparse(node.value.func).rpartition(".")[2]
            for node in ast.walk(owner)
            if isinstance(node, ast.Assign) and isinstance(node.value, ast.Call)
        }
        for block in (node for node in ast.walk(owner) if isinstance(node, ast.With | ast.AsyncWith)):
            lock = ast.unparse(block.items[0].context_expr)
            is_plain = len(block.items) == 1 and not block.items[0].optional_vars
            is_own = lock.startswith("self.") and kinds.get(lock) in LOCKS
            has_own_line = block.items[0].context_expr.end_lineno == block.lineno < block.body[0].lineno
            if is_plain and is_own and has_own_line:
                yield Site(path, owner.lineno, block, lock, kinds[lock] != "Lock")


def plant(site: Site, fault: str, lines: list[str]) -> None:
    """Rewrites the block, and marks the lines on which the fault may be reported."""
    block, lock = site.block, site.lock
    outer = " " * block.col_offset
    inner = " " * block.body[0].col_offset
    wait, prefix = ("await ", "async ") if isinstance(block, ast.AsyncWith) else ("", "")
    acquire = f"{outer}{wait}{lock}.acquire()  # planted"
    release = [f"{outer}finally:", f"{inner}{lock}.release()"]
    head, tail = {
        "return while holding": ([acquire, f"{outer}if PLANTED:", f"{inner}return", f"{outer}try:"], release),
        "call between acquire and release": ([acquire, f"{outer}planted()", f"{outer}try:"], release),
        "one release too many": (
            [f"{outer}{prefix}with {lock}:", f"{inner}pass", f"{outer}{lock}.release()  # planted"]
            + [lines[block.lineno - 1]],
            [],
        ),
        "nested with": (
            [lines[block.lineno - 1], f"{inner}{prefix}with {lock}:  # planted", f"{inner}    pass"],
            [],
        ),
    }[fault]
    lines[block.lineno - 1 : block.end_lineno] = [*head, *lines[block.lineno : block.end_lineno], *tail]


def missed(binary: Path, folder: Path, batch: list[Site], fault: str) -> list[Site]:
    originals = {site.path: site.path.read_text(encoding="utf-8") for site in batch}
    planted: dict[Site, int] = {}
    for path, text in originals.items():
        lines = text.split("\n")
        here = sorted((site for site in batch if site.path == path), key=lambda site: site.block.lineno)
        for site in reversed(here):
            plant(site, fault, lines)
        marked = (number for number, line in enumerate(lines, 1) if line.endswith("# planted"))
        planted.update(zip(here, marked, strict=True))
        path.write_text("\n".join(lines), encoding="utf-8")
    command = [binary, "check", "--usages", "--format", "json", *sorted(originals)]
    report = json.loads(subprocess.run(command, cwd=folder, capture_output=True, check=False).stdout)
    for path, text in originals.items():
        path.write_text(text, encoding="utf-8")
    found = {(folder / fault["path"], fault["line"], fault["code"]) for fault in report["diagnostics"]}
    return [site for site, line in planted.items() if (site.path, line, CODES[fault]) not in found]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=lambda path: Path(path).resolve())
    parser.add_argument("folders", nargs="+", type=Path)
    options = parser.parse_args()
    tried: Counter[str] = Counter()
    lost: Counter[str] = Counter()
    for source in options.folders:
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(shutil.copytree(source, Path(scratch).resolve() / "tree"))
            classes: dict[tuple[Path, int], list[Site]] = defaultdict(list)
            for site in (site for path in sorted(folder.rglob("*.py")) for site in sites(path)):
                classes[site.path, site.owner].append(site)
            for fault in CODES:
                for turn in range(max(map(len, classes.values()), default=0)):
                    batch = [own[turn] for own in classes.values() if turn < len(own)]
                    batch = [site for site in batch if fault != "nested with" or not site.is_reentrant]
                    tried[fault] += len(batch)
                    for site in missed(options.binary, folder, batch, fault) if batch else []:
                        lost[fault] += 1
                        print(f"missed: {fault}: {site.path.relative_to(folder)}:{site.block.lineno}")
    for fault in CODES:
        print(f"{fault}: {tried[fault] - lost[fault]} of {tried[fault]}")
    print(f"all: {1 - lost.total() / tried.total():.1%}")


if __name__ == "__main__":
    main()
