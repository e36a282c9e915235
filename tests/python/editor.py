"""A language-server client, for the tests and the benchmark."""

import json
import queue
import subprocess
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

Message = dict[str, Any]


class Editor:
    def __init__(self, binary: str | Path, folder: Path, patience: float = 120) -> None:
        self.server = subprocess.Popen([binary, "server"], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.inbox: queue.Queue[Message | None] = queue.Queue()
        self.patience, self.serial = patience, 0
        self.shown: dict[str, list[Message]] = {}
        threading.Thread(target=self._listen, daemon=True).start()
        self.ask("initialize", rootUri=folder.as_uri(), capabilities={})
        self.tell("initialized")

    def close(self) -> None:
        self.server.kill()
        self.server.wait()

    def _listen(self) -> None:
        output = self.server.stdout
        while output and (header := output.readline()):
            output.readline()
            self.inbox.put(json.loads(output.read(int(header.removeprefix(b"Content-Length:")))))
        self.inbox.put(None)

    def write(self, content: bytes) -> None:
        assert self.server.stdin
        self.server.stdin.write(content)
        self.server.stdin.flush()

    def send(self, body: bytes) -> None:
        self.write(b"Content-Length: %d\r\n\r\n%s" % (len(body), body))

    def tell(self, method: str, **params: Any) -> None:
        self.send(json.dumps({"jsonrpc": "2.0", "method": method, "params": params}).encode())

    def ask(self, method: str, **params: Any) -> Message:
        self.serial += 1
        self.send(
            json.dumps({"jsonrpc": "2.0", "id": self.serial, "method": method, "params": params}).encode()
        )
        return self.wait_for(lambda message: message.get("id") == self.serial)

    def wait_for(self, is_wanted: Callable[[Message], bool]) -> Message:
        while message := self.inbox.get(timeout=self.patience):
            if message.get("method") == "textDocument/publishDiagnostics":
                self.shown[message["params"]["uri"]] = message["params"]["diagnostics"]
            if is_wanted(message):
                return message
        raise EOFError("the server ended")

    def open(self, path: Path, text: str) -> list[Message]:
        self.serial += 1
        document = {"uri": path.as_uri(), "languageId": "python", "version": self.serial, "text": text}
        self.tell("textDocument/didOpen", textDocument=document)
        return self._of_this_version()

    def change(self, path: Path, text: str, **part: Message) -> list[Message]:
        self.serial += 1
        document = {"uri": path.as_uri(), "version": self.serial}
        self.tell("textDocument/didChange", textDocument=document, contentChanges=[{"text": text, **part}])
        return self._of_this_version()

    def _of_this_version(self) -> list[Message]:
        published = self.wait_for(lambda message: message.get("params", {}).get("version") == self.serial)
        return list(published["params"]["diagnostics"])

    def await_codes(self, path: Path, codes: list[str]) -> None:
        def is_so(_message: object = None) -> bool:
            return [fault["code"] for fault in self.shown.get(path.as_uri(), [])] == codes

        if not is_so():
            self.wait_for(is_so)
