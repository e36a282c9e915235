"""A `Program` is what the roles of a run share: the endpoints, and how to start them."""

from __future__ import annotations

import ast
import os
import re
import sys
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from importlib.util import decode_source
from pathlib import Path
from types import CodeType, ModuleType

from ._groups import checked_size

Call = Callable[[ModuleType], object]

_FORMAT = "1"
# Not only on line 1, since an editor may have put a licence above it.
_HEADER = re.compile(
    r"^# pychoral endpoint v(?P<format>\d+):"
    r"(?: role=(?P<role>\S+) choreography=(?P<fingerprint>\w+)(?: body=\w+ groups=(?P<groups>\S+))?)?",
    re.MULTILINE,
)
# Python 3.11 raises `SystemError` if two threads build syntax trees at once.
_using_ast = threading.Lock()


@dataclass(frozen=True)
class Endpoint:
    text: str
    file: str
    """What `__file__` and tracebacks name."""
    lines: list[int] | None = None
    """For each line of `text`, its line in `file`, if that is the choreography."""

    @cached_property
    def code(self) -> CodeType:
        if self.lines is None:
            return compile(self.text, self.file, "exec", dont_inherit=True)
        with _using_ast:
            tree = ast.parse(self.text, self.file)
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
    source: str
    """The absolute path of the choreography, which need not exist."""
    siblings: Mapping[str, Endpoint] = field(default_factory=dict)
    """Endpoints of imported choreographies that are not on disk, by the path they would have."""
    calls: Mapping[str, Call] | None = None
    """What to do with each role's module. With none, the endpoints run as `__main__`."""
    given_sizes: Mapping[str, int] = field(default_factory=dict)
    """The sizes of groups, where they are not to be the declared ones."""

    @cached_property
    def declared_sizes(self) -> dict[str, int]:
        headers = (_HEADER.search(endpoint.text) for endpoint in self.roles.values())
        listed = next((header["groups"] for header in headers if header and header["groups"]), "")
        return {name: int(size) for name, size in re.findall(r"([^:,]+):(\d{1,9})", listed)}

    @cached_property
    def sizes(self) -> dict[str, int]:
        for name in self.given_sizes:
            if name not in self.declared_sizes:
                known = ", ".join(self.declared_sizes)
                raise ValueError(
                    f"there is no group {name}; " + (f"the groups are {known}" if known else "there are none")
                )
        sizes = {**self.declared_sizes, **self.given_sizes}
        return {name: checked_size(name, size) for name, size in sizes.items()}

    @cached_property
    def members(self) -> dict[str, list[str]]:
        """The players of each group, which are named like `Site:0`."""
        return {name: [f"{name}:{index}" for index in range(size)] for name, size in self.sizes.items()}

    @cached_property
    def players(self) -> list[str]:
        """All that get a thread or a process: each plain role, and each member of a group."""
        members = self.members
        return [player for role in self.roles for player in members.get(role, [role])]

    def peers(self, player: str) -> list[str]:
        """Those that `player` can have a channel to. Members have none to each other."""
        others = (role for role in self.roles if role not in self.members) if ":" in player else self.players
        return [other for other in others if other != player]

    @cached_property
    def files(self) -> set[str]:
        return {endpoint.file for endpoint in (*self.roles.values(), *self.siblings.values())}

    @cached_property
    def module_name(self) -> str:
        """The name by which the choreography would be imported."""
        source = Path(self.source)
        return ".".join((*source.parent.relative_to(self._root).parts, source.stem.replace(".", "_")))

    @cached_property
    def folders(self) -> list[str]:
        """Where the sibling modules are, of which each role gets its own copy."""
        files = (*(endpoint.file for endpoint in self.roles.values()), self.source)
        return list(dict.fromkeys(map(os.path.dirname, files)))

    def folders_for(self, name: str) -> list[str]:
        """Where a top-level module would be, if it is a sibling or the choreography's own package."""
        package, is_in_package, _ = self.module_name.partition(".")
        if is_in_package and name == package:
            return [str(self._root)]
        return [] if is_in_package and name in sys.stdlib_module_names else self.folders

    @cached_property
    def _root(self) -> Path:
        """The first folder above the packages that the choreography is in."""
        folders = Path(self.source).parents
        return next((folder for folder in folders if not (folder / "__init__.py").exists()), folders[0])

    def fingerprint(self, role: str) -> str:
        """Names the version of the choreography; empty if the header was edited away."""
        header = _HEADER.search(self.roles[role].text)
        return (header and header["fingerprint"]) or ""


def find_program(
    source: Path, folder: Path, calls: Mapping[str, Call] | None, sizes: Mapping[str, int]
) -> Program:
    """The endpoints of `source` that are in `folder`."""
    roles = {}
    for path in sorted(folder.glob("*_*.py")):
        role = path.stem.removeprefix(f"{source.stem}_")
        if role != path.stem and role.isidentifier():
            text = decode_source(path.read_bytes())
            if _is_endpoint(text, path, role) or role in (calls or ()):
                roles[role] = Endpoint(text, os.path.abspath(path))
    missing = [role for role in calls or () if role not in roles]
    if missing or not roles:
        name = f"{source.stem}_{missing[0] if missing else 'ROLE'}.py"
        raise FileNotFoundError(f"no endpoint {folder / name}; `pychoral project {source}` writes them")
    return Program(roles, os.path.abspath(source), calls=calls, given_sizes=sizes)


def _is_endpoint(text: str, path: Path, role: str) -> bool:
    """Tells `shop_Buyer.py` from `shop_helpers.py` and `shop_v2_Buyer.py`, even if it has lost its header."""
    header = _HEADER.search(text)
    if header and header["format"] != _FORMAT:
        raise ValueError(f"{path} is from another release of pychoral; run `pychoral project` again")
    if header and header["role"]:
        return header["role"] == role
    with _using_ast:
        tree = ast.parse(text, path)
    return any(
        (isinstance(node, ast.ClassDef) and node.name == role)
        or (isinstance(node, ast.Tuple) and any(getattr(end, "id", None) == role for end in node.elts))
        for node in ast.walk(tree)
    )
