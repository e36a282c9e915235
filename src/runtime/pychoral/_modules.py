"""Gives each role its own copy of its endpoint and of the modules beside it.

The copies import each other through the `__import__` of their own builtins. Libraries such as
`dataclasses` still look a class's module up in `sys.modules`. A role that has the process to itself
puts its copies there; roles that share one put a `_StandIn` there, which asks who is calling.
"""

from __future__ import annotations

import builtins
import os
import sys
import threading
from collections.abc import Mapping, Sequence
from importlib.machinery import BuiltinImporter, FrozenImporter, ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import decode_source, find_spec, module_from_spec, resolve_name
from pathlib import Path
from types import ModuleType
from typing import Any

from ._program import Endpoint, Program
from ._session import current_session


class RoleModules:
    def __init__(self, program: Program, player: str, *, owns_process: bool) -> None:
        self.program = program
        self.player = player
        self.role = player.partition(":")[0]
        self.loaded: dict[str, ModuleType] = {}
        self.builtins: dict[str, Any] = {**vars(builtins), "__import__": self._import}
        self._owns_process = owns_process
        self._stood_in: list[str] = []
        self._foreign = {"pychoral"}
        self._importing = threading.RLock()

    def run_endpoint(self) -> ModuleType:
        endpoint = self.program.roles[self.role]
        name = f"{self.program.module_name}_{self.role}"
        module = ModuleType("__main__" if self.program.calls is None else name)
        module.__package__ = name.rpartition(".")[0]
        self._adopt(module)
        self._execute(module, endpoint)
        return module

    def withdraw(self) -> None:
        """Leaves `sys.modules` as it was found."""
        while self._stood_in:
            _StandIn.remove(self._stood_in.pop())

    def clear(self) -> None:
        """Closes the files left open. The collector alone might close one before its buffer is written."""
        # A daemon thread may find its globals gone in the moment before the process ends.
        threading.excepthook = lambda _: None
        for module in self.loaded.values():
            names = vars(module)
            names.update(dict.fromkeys(name for name in reversed(names) if not name.startswith("__")))

    def load(self, name: str) -> ModuleType | None:
        """This role's copy of a module; `None` if the module is not a sibling."""
        if name in self._foreign:
            return None
        with self._importing:
            if name in self.loaded:
                return self.loaded[name]
            parent_name, _, last = name.rpartition(".")
            parent = self.load(parent_name) if parent_name else None
            if name in self.loaded:
                return self.loaded[name]
            folders = getattr(parent, "__path__", ()) if parent_name else self.program.folders_for(name)
            found = self._find(name, folders)
            if found is None:
                self._foreign.add(name)
                return None
            spec, endpoint = found
            module = module_from_spec(spec)
            self._adopt(module)
            try:
                if endpoint is not None:
                    self._execute(module, endpoint)
            except BaseException:
                del self.loaded[name]
                raise
            if parent is not None:
                setattr(parent, last, module)
            return module

    def _find(self, name: str, folders: Sequence[str]) -> tuple[ModuleSpec, Endpoint | None] | None:
        if BuiltinImporter.find_spec(name) or FrozenImporter.find_spec(name):
            return None
        last = name.rpartition(".")[2]
        for folder in folders:
            if generated := self.program.siblings.get(os.path.join(folder, f"{last}.py")):
                return ModuleSpec(name, None), generated
        # Asking for the last part alone keeps the finder from looking for the parent in `sys.modules`.
        found = PathFinder.find_spec(last, list(folders))
        if found is None:
            return None
        spec = ModuleSpec(name, found.loader, origin=found.origin)
        if found.submodule_search_locations is not None:
            spec.submodule_search_locations = list(found.submodule_search_locations)
        if found.origin is None:
            return None if name == last and _is_installed(name) else (spec, None)
        if not isinstance(found.loader, SourceFileLoader):
            return None
        spec.loader = SourceFileLoader(name, found.origin)
        return spec, Endpoint(decode_source(Path(found.origin).read_bytes()), found.origin)

    def _adopt(self, module: ModuleType) -> None:
        self.loaded[module.__name__] = module
        if self._owns_process:
            sys.modules[module.__name__] = module
        else:
            _StandIn.install(module.__name__)
            self._stood_in.append(module.__name__)

    def _execute(self, module: ModuleType, endpoint: Endpoint) -> None:
        vars(module).update(__file__=endpoint.file, __builtins__=self.builtins)
        exec(endpoint.code, vars(module))  # noqa: S102

    def _import(
        self,
        name: str,
        globals: Mapping[str, Any] | None = None,
        locals: Mapping[str, Any] | None = None,
        fromlist: Sequence[str] | None = (),
        level: int = 0,
    ) -> ModuleType:
        package = globals.get("__package__") if globals else None
        absolute = resolve_name("." * level + name, package) if level else name
        module = self.load(absolute)
        if module is None:
            return builtins.__import__(name, globals, locals, fromlist, level)
        if not fromlist:
            return self.loaded[absolute.partition(".")[0]]
        if hasattr(module, "__path__"):
            for member in getattr(module, "__all__", ()) if "*" in fromlist else fromlist:
                if not hasattr(module, member):
                    self.load(f"{absolute}.{member}")
        return module


def _is_installed(name: str) -> bool:
    """A folder with no `__init__.py` gives way to a real module of its name."""
    if name in sys.modules:
        return getattr(sys.modules[name], "__file__", None) is not None or name in sys.stdlib_module_names
    spec = find_spec(name)
    return spec is not None and spec.origin is not None


def host_module(name: str) -> ModuleType | None:
    """What the process itself has imported under `name`, whatever its roles have."""
    module = sys.modules.get(name)
    return _StandIn.displaced.get(name) if type(module) is _StandIn else module


class _StandIn(ModuleType):
    """To a role it is that role's copy of a module; to anyone else, the module it displaced."""

    displaced: dict[str, ModuleType] = {}  # noqa: RUF012
    _users: dict[str, int] = {}  # noqa: RUF012
    _guard = threading.Lock()

    @classmethod
    def install(cls, name: str) -> None:
        with cls._guard:
            cls._users[name] = cls._users.get(name, 0) + 1
            if cls._users[name] == 1:
                if name in sys.modules:
                    cls.displaced[name] = sys.modules[name]
                sys.modules[name] = cls(name)

    @classmethod
    def remove(cls, name: str) -> None:
        with cls._guard:
            cls._users[name] -= 1
            if cls._users[name] == 0:
                if name in cls.displaced:
                    sys.modules[name] = cls.displaced.pop(name)
                else:
                    sys.modules.pop(name, None)

    def __getattribute__(self, attribute: str) -> Any:
        module = _StandIn._resolve(self)
        return super().__getattribute__(attribute) if module is None else getattr(module, attribute)

    def __setattr__(self, attribute: str, value: object) -> None:
        setattr(_StandIn._resolve(self), attribute, value)

    def _resolve(self) -> ModuleType | None:
        name = super().__getattribute__("__name__")
        session = current_session()
        return (session and session.modules.loaded.get(name)) or _StandIn.displaced.get(name)
