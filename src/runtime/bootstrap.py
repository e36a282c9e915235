"""What `pychoral run` gives to `python -c`. It unpacks the package from the request into a private folder.

The package is on disk, and on `sys.path`, so that the fresh interpreter of a spawned process finds it too.
"""

import sys

# `-c` searches the working folder first, where a `json.py` of the user's may be.
if sys.path[0] == "":
    del sys.path[0]

import json
import os


def main() -> int:
    _, request_path, *sys.argv = sys.argv
    with open(request_path, encoding="utf-8") as file:
        request = json.load(file)
    os.remove(request_path)
    if sys.version_info < (3, 10):  # noqa: UP036
        sys.stderr.write("error: " + sys.executable + " is older than 3.10; name another with --python\n")
        return 2
    folder = os.path.abspath(request_path + ".d")
    try:
        os.mkdir(folder, 0o700)
        for name, text in request["package"].items():
            path = os.path.join(folder, *name.split("/"))
            os.makedirs(os.path.dirname(path), exist_ok=True)
            with open(path, "w", encoding="utf-8") as file:
                file.write(text)
    except OSError as error:
        sys.stderr.write("error: cannot unpack the runtime: " + str(error) + "\n")
        return 2
    sys.dont_write_bytecode = True
    sys.path.insert(0, folder)
    from pychoral import _command

    return _command.main(request, folder)


sys.exit(main())
