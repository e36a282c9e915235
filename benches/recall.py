"""Plants lock faults in the methods of real packages, and counts how many are found where they are.

python benches/recall.py target/release/pychoral FOLDER... [--sample SITES]

Each `with self.LOCK:` whose lock the class makes itself is a site. Every site gets every fault that fits
it, one to a class in each run, in a copy of its folder. Faults in the use of one lock are totalled apart
from those that involve a second lock, a thread, a task, a finalizer or a future.
"""

import argparse
import ast
import json
import random
import shutil
import subprocess
import tempfile
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

LOCKS = {"Lock", "RLock", "Condition"}
# Ends each line on which a planted fault may be reported.
MARK = "  # planted"
# Under names of their own, which nothing in the file can shadow.
IMPORTS = [
    "import asyncio as planted_asyncio",
    "import concurrent.futures as planted_futures",
    "import threading as planted_threading",
]

Function = ast.FunctionDef | ast.AsyncFunctionDef


@dataclass(frozen=True)
class Site:
    path: Path
    owner: ast.ClassDef
    # None in a nested class, whose `self` is not the owner.
    method: Function | None
    block: ast.With | ast.AsyncWith
    lock: str
    is_reentrant: bool
    is_first_of_lock: bool

    @property
    def is_async(self) -> bool:
        return isinstance(self.block, ast.AsyncWith)

    @property
    def prefix(self) -> str:
        return "async " if self.is_async else ""

    @property
    def enter(self) -> str:
        return f"{self.prefix}with {self.lock}:"

    @property
    def new_lock(self) -> str:
        return "planted_asyncio.Lock()" if self.is_async else "planted_threading.Lock()"

    @property
    def tag(self) -> int:
        """Keeps the planted names of two classes apart, even where one inherits from the other."""
        return self.owner.lineno


@dataclass(frozen=True)
class Edit:
    """Lines to plant. Each leading tab is one level of indentation."""

    # In place of the `with` line, and after its block.
    head: tuple[str, ...]
    tail: tuple[str, ...] = ()
    # At the end of the class, and before it.
    methods: tuple[str, ...] = ()
    module: tuple[str, ...] = ()
    makes_coroutine: bool = False


def return_while_holding(site: Site) -> Edit:
    return between_acquire_and_try(site, "if PLANTED:", "\treturn")


def call_between_acquire_and_release(site: Site) -> Edit:
    return between_acquire_and_try(site, "planted()")


def between_acquire_and_try(site: Site, *steps: str) -> Edit:
    acquire = f"{'await ' if site.is_async else ''}{site.lock}.acquire(){MARK}"
    return Edit(head=(acquire, *steps, "try:"), tail=("finally:", f"\t{site.lock}.release()"))


def one_release_too_many(site: Site) -> Edit:
    return Edit(head=(site.enter, "\tpass", f"{site.lock}.release(){MARK}", site.enter))


def nested_with(site: Site) -> Edit | None:
    return None if site.is_reentrant else Edit(head=(site.enter, f"\t{site.enter}{MARK}", "\t\tpass"))


def opposite_orders(site: Site) -> Edit | None:
    if not site.method:
        return None
    other = f"{site.prefix}with planted_lock_{site.tag}:"
    return Edit(
        head=(site.enter, f"\t{other}{MARK}", "\t\tpass"),
        methods=(
            f"{site.prefix}def planted_{site.tag}(self):",
            f"\t{other}",
            f"\t\t{site.enter}{MARK}",
            "\t\t\tpass",
        ),
        module=(*IMPORTS, f"planted_lock_{site.tag} = {site.new_lock}"),
    )


def await_under_thread_lock(site: Site) -> Edit | None:
    method = site.method
    # Python would not await a special method, and a decorator, closure or generator may not take it.
    if site.is_async or not method or method.decorator_list or method.name.endswith("__"):
        return None
    inside = (node for statement in method.body for node in ast.walk(statement))
    if any(isinstance(node, Function | ast.Yield | ast.YieldFrom) for node in inside):
        return None
    return Edit(
        head=(site.enter + MARK, "\tawait planted()"), makes_coroutine=isinstance(method, ast.FunctionDef)
    )


def join_under_lock(site: Site) -> Edit | None:
    if not site.method:
        return None
    worker, work = f"self.planted_worker_{site.tag}", f"planted_work_{site.tag}"
    if site.is_async:
        join, start = f"await {worker}", [f"\t{worker} = planted_asyncio.create_task(self.{work}())"]
    else:
        join = f"{worker}.join()"
        start = [f"\t{worker} = planted_threading.Thread(target=self.{work})", f"\t{worker}.start()"]
    return Edit(
        head=(site.enter, f"\t{join}{MARK}"),
        methods=(
            f"def planted_start_{site.tag}(self):",
            *start,
            f"{site.prefix}def {work}(self):",
            f"\t{site.enter}",
            "\t\tpass",
        ),
        module=tuple(IMPORTS),
    )


def finalizer_takes_lock(site: Site) -> Edit | None:
    # The block is left as it is, so a second site of the lock would only repeat the first.
    if not site.method or site.is_async or site.is_reentrant or not site.is_first_of_lock:
        return None
    return Edit(
        head=(site.enter,),
        methods=(
            f"def planted_lend_{site.tag}(self):",
            f"\treturn Planted{site.tag}(self)",
            f"def planted_forget_{site.tag}(self):",
            f"\t{site.enter}{MARK}",
            "\t\tpass",
        ),
        module=(
            f"class Planted{site.tag}:",
            "\tdef __init__(self, owner):",
            "\t\tself.owner = owner",
            "\tdef __del__(self):",
            f"\t\tself.owner.planted_forget_{site.tag}()",
        ),
    )


def fresh_lock(site: Site) -> Edit:
    return Edit(head=(f"{site.prefix}with {site.new_lock}:{MARK}",), module=tuple(IMPORTS))


def with_for_async_with(site: Site) -> Edit | None:
    return Edit(head=(f"with {site.lock}:{MARK}",)) if site.is_async else None


def result_after_exception(site: Site) -> Edit | None:
    if not site.method:
        return None
    future = f"self.planted_future_{site.tag}"
    return Edit(
        head=(
            site.enter,
            "\tif PLANTED:",
            f"\t\t{future}.set_exception(TimeoutError())",
            f"\t{future}.set_result(None){MARK}",
        ),
        methods=(
            f"def planted_ask_{site.tag}(self):",
            f"\t{future} = planted_{'asyncio' if site.is_async else 'futures'}.Future()",
            f"\treturn {future}",
        ),
        module=tuple(IMPORTS),
    )


@dataclass(frozen=True)
class Fault:
    name: str
    code: str
    # None where the fault does not fit the site.
    edit: Callable[[Site], Edit | None]


GROUPS = {
    "acquire and release": [
        Fault("return while holding", "leak", return_while_holding),
        Fault("call between acquire and release", "leak-on-exception", call_between_acquire_and_release),
        Fault("one release too many", "release-unheld", one_release_too_many),
        Fault("nested with", "self-deadlock", nested_with),
    ],
    "other kinds": [
        Fault("opposite orders", "lock-order", opposite_orders),
        Fault("await under a thread lock", "held-across-await", await_under_thread_lock),
        Fault("join under the worker's lock", "join-under-lock", join_under_lock),
        Fault("finalizer takes the lock", "interrupt-deadlock", finalizer_takes_lock),
        Fault("fresh lock", "lock-misuse", fresh_lock),
        Fault("with for async with", "lock-misuse", with_for_async_with),
        Fault("result after exception", "settled-twice", result_after_exception),
    ],
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("binary", type=lambda path: Path(path).resolve())
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--sample", type=int, metavar="SITES", help="at most so many for a fault in a folder")
    parser.add_argument("--seed", type=int, default=0, help="chooses the sample")
    parser.add_argument("--code", action="append", help="plant only the faults of this rule")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="save the file of each miss here")
    options = parser.parse_args()
    faults = [fault for group in GROUPS.values() for fault in group]
    faults = [fault for fault in faults if not options.code or fault.code in options.code]
    tried: Counter[Fault] = Counter()
    found: Counter[Fault] = Counter()
    for source in options.folders:
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(shutil.copytree(source, Path(scratch).resolve() / "tree"))
            every = [site for path in sorted(folder.rglob("*.py")) for site in sites(path)]
            random.Random(options.seed).shuffle(every)
            for fault in faults:
                for batch in batches([site for site in every if fault.edit(site)][: options.sample]):
                    lost = missed(options.binary, folder, batch, fault)
                    tried[fault] += len(batch)
                    found[fault] += len(batch) - len(lost)
                    for site, text in lost.items():
                        place = f"{site.path.relative_to(folder)}:{site.block.lineno}"
                        print(f"missed: {fault.name}: {place}", flush=True)
                        if options.keep:
                            copy = options.keep / fault.edit.__name__ / f"{place.replace(':', '.')}.py"
                            copy.parent.mkdir(parents=True, exist_ok=True)
                            copy.write_text(text, encoding="utf-8")
    if not tried:
        parser.error("no fault could be planted")
    for title, group in GROUPS.items():
        for fault in filter(tried.get, group):
            print(f"{fault.name}: {found[fault]} of {tried[fault]}")
        if total := sum(tried[fault] for fault in group):
            print(f"all, {title}: {sum(found[fault] for fault in group) / total:.1%}")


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
        methods = {
            node: method for method in owner.body if isinstance(method, Function) for node in ast.walk(method)
        }
        seen: set[str] = set()
        for block in (node for node in ast.walk(owner) if isinstance(node, ast.With | ast.AsyncWith)):
            lock = ast.unparse(block.items[0].context_expr)
            is_plain = len(block.items) == 1 and not block.items[0].optional_vars
            is_own = lock.startswith("self.") and kinds.get(lock) in LOCKS
            has_own_line = block.items[0].context_expr.end_lineno == block.lineno < block.body[0].lineno
            if is_plain and is_own and has_own_line:
                yield Site(
                    path, owner, methods.get(block), block, lock, kinds[lock] != "Lock", lock not in seen
                )
                seen.add(lock)


def batches(chosen: list[Site]) -> list[list[Site]]:
    """Parts the sites so that no class has two in one run, where one fault could hide the other."""
    turns: dict[int, list[Site]] = defaultdict(list)
    taken: Counter[ast.ClassDef] = Counter()
    for site in chosen:
        turns[taken[site.owner]].append(site)
        taken[site.owner] += 1
    return list(turns.values())


def missed(binary: Path, folder: Path, batch: list[Site], fault: Fault) -> dict[Site, str]:
    """Gives the sites whose fault is not reported, each with the text of its file as it was checked."""
    originals = {site.path: site.path.read_text(encoding="utf-8") for site in batch}
    planted = {path: text.split("\n") for path, text in originals.items()}
    for site in sorted(batch, key=lambda site: site.block.lineno, reverse=True):
        edit = fault.edit(site)
        assert edit is not None
        plant(site, edit, planted[site.path])
    for path, lines in planted.items():
        path.write_text("\n".join(lines), encoding="utf-8")
        # A slip of ours must not count as a miss.
        compile(path.read_bytes(), path, "exec", dont_inherit=True)
    command = [binary, "check", "--usages", "--format", "json", *sorted(originals)]
    report = json.loads(subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, check=False).stdout)
    for path, text in originals.items():
        path.write_text(text, encoding="utf-8")
    reported: dict[Path, list[int]] = defaultdict(list)
    for diagnostic in report["diagnostics"]:
        if diagnostic["code"] == fault.code:
            reported[folder / diagnostic["path"]].append(diagnostic["line"])
    return {
        site: "\n".join(planted[site.path])
        for site in batch
        if not any(
            planted[site.path][line - 1].endswith(f"{MARK} {site.tag}") for line in reported[site.path]
        )
    }


def plant(site: Site, edit: Edit, lines: list[str]) -> None:
    """Edits from the bottom up, so that the positions in the syntax tree stay true."""

    def indented(new: tuple[str, ...], outer: int, step: int = 4) -> list[str]:
        tagged = (line.replace(MARK, f"{MARK} {site.tag}") for line in new)
        return [" " * outer + line.replace("\t", " " * step) for line in tagged]

    block, owner = site.block, site.owner
    outer, step = block.col_offset, block.body[0].col_offset - block.col_offset
    lines[owner.end_lineno : owner.end_lineno] = indented(edit.methods, owner.body[0].col_offset)
    lines[block.end_lineno : block.end_lineno] = indented(edit.tail, outer, step)
    lines[block.lineno - 1 : block.lineno] = indented(edit.head, outer, step)
    if edit.makes_coroutine and site.method:
        lines[site.method.lineno - 1] = lines[site.method.lineno - 1].replace("def ", "async def ", 1)
    top = min(node.lineno for node in [owner, *owner.decorator_list]) - 1
    lines[top:top] = indented(edit.module, 0)


if __name__ == "__main__":
    main()
