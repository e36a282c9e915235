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
    def __init__(self, files: "dict[str, str]") -> None:
        self.files = files

    def find_spec(self, name: str, *_where: object) -> "ModuleSpec | None":
        loader: Any = self
        for ending in (".py", "/__init__.py"):
            file = name.replace(".", "/") + ending
            if file in self.files:
                return ModuleSpec(name, loader, loader_state=file, is_package=ending != ".py")
        return None

    def create_module(self, _spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        names = vars(module)
        file = names["__spec__"].loader_state
        names["__file__"] = os.path.join("<carried>", *file.split("/"))
        exec(compile(self.files[file], names["__file__"], "exec"), names)  # noqa: S102


def main() -> int:
    _, request_path, *sys.argv = sys.argv
    with open(request_path, encoding="utf-8") as file:
        request = json.load(file)
    os.remove(request_path)
    if sys.version_info < (3, 10):  # noqa: UP036
        sys.stderr.write("error: " + sys.executable + " is older than 3.10; name another with --python\n")
        return 2
    sys.meta_path.insert(0, Carried(request["package"]))
    from pychoral import _command

    return _command.main(request)


sys.exit(main())
