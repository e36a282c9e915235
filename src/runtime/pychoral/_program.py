"""A `Program` is what the roles of a run share: the endpoints, and how to start them."""

from __future__ import annotations

import ast
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib.util import decode_source
from pathlib import Path
from types import CodeType, ModuleType

Call = Callable[[ModuleType], object]

_FORMAT = "1"
_HEADER = re.compile(
    r"^# pychoral endpoint (?P<format>\d+) .*?fingerprint=(?P<fingerprint>\w+)", re.MULTILINE
)


@dataclass(frozen=True)
class Endpoint:
    text: str
    file: str
    """What `__file__` and tracebacks name."""
    lines: list[int] | None = None
    """For each line of `text`, its line in `file`, if that is the choreography."""

    def compile(self) -> CodeType:
        tree = ast.parse(self.text, self.file)
        if self.lines is not None:
            for node in ast.walk(tree):
                if "lineno" in node._attributes:
                    _move(node, self.lines)
        return compile(tree, self.file, "exec", dont_inherit=True)


def _move(node: ast.AST, lines: list[int]) -> None:
    position = vars(node)
    first, last = lines[position["lineno"] - 1], lines[position["end_lineno"] - 1]
    # The endpoint's columns would underline the wrong words of the choreography's line.
    position.update(lineno=first, end_lineno=max(first, last), col_offset=-1, end_col_offset=-1)


@dataclass(frozen=True)
class Program:
    roles: Mapping[str, Endpoint]
    stem: str
    folders: tuple[str, ...]
    """Where sibling modules are, of which each role gets its own copy."""
    siblings: Mapping[str, Endpoint] = field(default_factory=dict)
    """Endpoints of imported choreographies that are not on disk, by the path they would have."""
    calls: Mapping[str, Call] | None = None
    """What to do with each role's module. With none, the endpoints run as `__main__`."""

    def fingerprint(self, role: str) -> str:
        """Names the version of the choreography; empty if the header was edited away."""
        header = _HEADER.search(self.roles[role].text)
        return header["fingerprint"] if header else ""


def find_program(source: Path, folder: Path, calls: Mapping[str, Call] | None) -> Program:
    """The endpoints of `source` that are in `folder`."""
    roles = {}
    for path in sorted(folder.glob("*_*.py")):
        role = path.stem.removeprefix(f"{source.stem}_")
        if role == path.stem or not role.isidentifier():
            continue
        text = decode_source(path.read_bytes())
        header = _HEADER.search(text)
        if header and header["format"] != _FORMAT:
            raise ValueError(f"{path} is from another release of pychoral; run `pychoral project` again")
        if role in (calls or ()) or _names_role(text, path, role):
            roles[role] = Endpoint(text, os.path.abspath(path))
    missing = [role for role in calls or () if role not in roles]
    if missing or not roles:
        name = f"{source.stem}_{missing[0] if missing else 'ROLE'}.py"
        raise FileNotFoundError(f"no endpoint {folder / name}; `pychoral project {source}` writes them")
    folders = dict.fromkeys(os.path.abspath(place) for place in (folder, source.parent))
    return Program(roles, source.stem, tuple(folders), calls=calls)


def _names_role(text: str, path: Path, role: str) -> bool:
    """Tells `shop_Buyer.py` from `shop_helpers.py`, even if it has lost its header."""
    if _HEADER.search(text):
        return re.search(rf"\brole={role}\b", text) is not None
    return any(
        (isinstance(node, ast.ClassDef) and node.name == role)
        or (isinstance(node, ast.Tuple) and any(getattr(end, "id", None) == role for end in node.elts))
        for node in ast.walk(ast.parse(text, path))
    )
