"""What `audit` says of each edit in `tests/edits/`.

A file there has a choreography's `files`, and `edits` that are each made to a fresh projection:

- `replace`: triples of a module, a text in it and what takes the place of that text.
- `MODULE.FUNCTION`: a new body, or a whole `def`, which is added to the last class if it is new.
  An empty text removes the function.
- `expect`: the codes to be reported, in order. With none, the edit is harmless.
"""

import ast
import json
import sys
import textwrap

import pytest
from harness import REPOSITORY

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

SUITES = {
    path.stem: tomllib.loads(path.read_text()) for path in (REPOSITORY / "tests" / "edits").glob("*.toml")
}
EDITS = [(suite, title) for suite in sorted(SUITES) for title in SUITES[suite]["edits"]]


def with_function(source, name, text):
    lines, tree = source.splitlines(keepends=True), ast.parse(source)
    old = next(
        (node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef) and node.name == name), None
    )
    if old is None:
        end = [node for node in tree.body if isinstance(node, ast.ClassDef)][-1].end_lineno
        start, margin = end, 4
    else:
        first = old.body[0] if text and not text.startswith("def ") else old
        start, end, margin = first.lineno - 1, old.end_lineno, first.col_offset
    return "".join([*lines[:start], textwrap.indent(text, " " * margin), *lines[end:]])


@pytest.mark.parametrize(("suite", "title"), EDITS)
def test_an_edit_gets_just_its_codes(scratch, suite, title):
    for name, text in SUITES[suite]["files"].items():
        scratch.write(name, text)
    assert scratch.start("project", "main.py", "-o", "out").end().status == 0
    edit = dict(SUITES[suite]["edits"][title])
    expected = edit.pop("expect", "").split()
    for module, old, new in edit.pop("replace", []):
        path = scratch.path / "out" / f"{module}.py"
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))
    for module, functions in edit.items():
        path = scratch.path / "out" / f"{module}.py"
        for name, text in functions.items():
            path.write_text(with_function(path.read_text(), name, text))

    flags = ["--endpoints", "out", "--format", "json", "--search-budget", "1000000"]
    audited = scratch.start("audit", "main.py", *flags).end()
    found = json.loads(audited.out)["diagnostics"]
    assert sorted({fault["code"] for fault in found}) == expected, [fault["message"] for fault in found]
    assert audited.status == bool(expected)
