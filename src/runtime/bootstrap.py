"""What `pychoral run` gives to `python -c`. It imports the package from the request, never from disk."""

import sys

# `-c` searches the working folder first, where a `json.py` of the user's may be.
if sys.path[0] == "":
    del sys.path[0]

import json
import os
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


class Carried:
    def __init__(self, sources: "dict[str, str]") -> None:
        self.sources = sources

    def find_spec(self, name: str, *_where: object) -> "ModuleSpec | None":
        loader: Any = self
        return ModuleSpec(name, loader, is_package="." not in name) if name in self.sources else None

    def create_module(self, _spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        file = os.path.join("<pychoral>", module.__name__.rpartition(".")[2] + ".py")
        vars(module)["__file__"] = file
        exec(compile(self.sources[module.__name__], file, "exec"), vars(module))  # noqa: S102


def main() -> int:
    with open(sys.argv[1], encoding="utf-8") as file:
        request = json.load(file)
    os.remove(sys.argv[1])
    if sys.version_info < (3, 10):  # noqa: UP036
        sys.stderr.write("error: " + sys.executable + " is older than 3.10; name another with --python\n")
        return 2
    sys.meta_path.insert(0, Carried(request["package"]))
    from pychoral import _command

    return _command.main(request)


sys.exit(main())
