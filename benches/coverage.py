"""Measures the share of lock uses that pychoral neither checks nor lists as skipped.

python benches/coverage.py target/release/pychoral FOLDER... [--list]

Uses are counted with Python's own parser and by spelling, so the count shares nothing with the checker. A use is
any `.acquire(...)`, or a `with` on something named like a lock, or on a name that its file binds to a lock.
The exit status is 1 if the share reaches the limit.
"""

import argparse
import ast
import json
import re
import subprocess
import sys
import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

# A whole word of a name, or its end, as in `rwlock`.
LOCK_WORD = re.compile(r"(?!.*(block|clock|unlock)$).*(lock|mutex|semaphore)|sema?|cond|condition|cv")
WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
VERDICTS = ("checked", "skipped", "silent")


@dataclass(frozen=True)
class Use:
    path: str
    lines: range
    form: str
    text: str


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("binary", type=lambda path: Path(path).resolve())
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--list", action="store_true", help="print each silent use")
    parser.add_argument("--limit", type=float, default=2, metavar="PERCENT")
    options = parser.parse_args()
    # Other people's bad escapes are no concern of ours.
    warnings.simplefilter("ignore")
    tally: Counter[tuple[str, str]] = Counter()
    for folder in options.folders:
        places = accounted_for(options.binary, folder)
        for use in uses_in(folder):
            here = {(use.path, line) for line in use.lines}
            verdict = next((verdict for verdict, known in places.items() if here & known), "silent")
            tally[use.form, verdict] += 1
            if verdict == "silent" and options.list:
                print(f"silent: {folder / use.path}:{use.lines.start}: {use.form}: {use.text}", flush=True)
    if not tally:
        parser.error("these folders use no lock")
    for form in sorted({form for form, _ in tally}):
        print(f"{form}: " + ", ".join(f"{tally[form, verdict]} {verdict}" for verdict in VERDICTS))
    silent = sum(count for (_, verdict), count in tally.items() if verdict == "silent")
    share = 100 * silent / tally.total()
    print(f"{silent} of {tally.total()} uses are silent: {share:.1f}%")
    sys.exit(share >= options.limit)


def accounted_for(binary: Path, folder: Path) -> dict[str, set[tuple[str, int]]]:
    command = [binary, "check", "--usages", "--verbose", "--format", "json", "."]
    report = json.loads(subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, check=False).stdout)
    # Skipped comes first: a use that was followed for only some of its callers is not fully checked.
    return {key: {(place["path"], place["line"]) for place in report[key]} for key in ("skipped", "checked")}


def uses_in(folder: Path) -> Iterator[Use]:
    for path in sorted(path for path in folder.rglob("*.py") if path.is_file()):
        try:
            nodes = list(ast.walk(ast.parse(path.read_bytes())))
        except (SyntaxError, ValueError, RecursionError):
            print(f"not counted, as this Python cannot parse it: {path}", file=sys.stderr)
            continue
        for form, node in uses(nodes):
            lines = range(node.lineno, (node.end_lineno or node.lineno) + 1)
            yield Use(path.relative_to(folder).as_posix(), lines, form, ast.unparse(node))


def uses(nodes: list[ast.AST]) -> Iterator[tuple[str, ast.expr]]:
    bound = {name for node in nodes for name in bound_to_lock(node) if name}
    for node in nodes:
        match node:
            case ast.Call(func=ast.Attribute(attr="acquire")):
                yield "acquire", node
            case ast.withitem(context_expr=ast.Call(func=ast.Attribute(attr="acquire"))):
                pass  # Counted as an acquire.
            case ast.withitem(context_expr=ast.Call() as call) if looks_like_lock(last_name(call)):
                yield "with on a call", call
            case ast.withitem(context_expr=value) if not isinstance(value, ast.Call):
                if last_name(value) in bound or looks_like_lock(last_name(value)):
                    yield "with on a value", value


def bound_to_lock(node: ast.AST) -> list[str]:
    match node:
        case ast.Assign(targets=targets, value=ast.Call() as maker) if is_lock_class(maker):
            return [last_name(target) for target in targets]
        case ast.AnnAssign(target=target, annotation=annotation, value=value):
            if is_lock_class(annotation) or (isinstance(value, ast.Call) and is_lock_class(value)):
                return [last_name(target)]
        case ast.arg(arg=name, annotation=ast.expr() as annotation) if is_lock_class(annotation):
            return [name]
    return []


def is_lock_class(node: ast.expr) -> bool:
    return last_name(node).endswith(("Lock", "Semaphore", "Condition"))


def looks_like_lock(name: str) -> bool:
    return any(LOCK_WORD.fullmatch(word.lower().removesuffix("s")) for word in WORD.findall(name))


def last_name(node: ast.expr) -> str:
    match node:
        case ast.Name(id=name) | ast.Attribute(attr=name):
            return name
        case ast.Call(func=inner) | ast.Subscript(value=inner) | ast.Await(value=inner):
            return last_name(inner)
    return ""


if __name__ == "__main__":
    main()
