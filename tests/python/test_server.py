"""`pychoral server`, as an editor uses it."""

from contextlib import closing

import pytest
from editor import Editor
from harness import BINARY, REPOSITORY

LEAK = """import threading
guard = threading.Lock()
def leak(stop):
    guard.acquire()
    if stop:
        return
    guard.release()
"""
HELPER = "import threading\nguard = threading.Lock()\ndef note():\n    pass\n"
CALLER = "from helper import guard, note\ndef work():\n    with guard:\n        note()\n"
LOCKING = HELPER.replace("pass", "with guard: pass")


@pytest.fixture
def editor(tmp_path):
    with closing(Editor(BINARY, tmp_path)) as client:
        yield client


def codes(diagnostics):
    return [fault["code"] for fault in diagnostics]


def position(text, part):
    before = text[: text.index(part)].split("\n")
    return {"line": len(before) - 1, "character": len(before[-1].encode("utf-16-le")) // 2}


def edited(text, action):
    lines = text.splitlines(keepends=True)
    [edits] = action["edit"]["changes"].values()
    for edit in reversed(edits):
        ends = (edit["range"]["start"], edit["range"]["end"])
        start, end = (len("".join(lines[: at["line"]])) + at["character"] for at in ends)
        text = text[:start] + edit["newText"] + text[end:]
    return text


def test_unsaved_text_gets_its_faults_with_their_steps(editor, tmp_path):
    path = tmp_path / "my módulo.py"
    text = "# coding: latin-1\n" + LEAK.replace("    guard.acquire()", "    '\U0001f512é'; guard.acquire()")
    [fault] = editor.open(path, text)
    assert (fault["code"], fault["range"]["start"]) == ("leak", position(text, "guard.acquire"))
    assert fault["relatedInformation"][-1]["location"]["range"]["start"] == position(text, "return")
    word = {"start": position(text, "return"), "end": position(text, "\n    guard.release")}
    assert editor.change(path, "pass", range=word) == []
    assert codes(editor.open(tmp_path / "a.gen", "int 1 %+ 2")) == ["type-mismatch"]


def test_every_prefix_of_a_file_gets_an_answer(editor, tmp_path):
    text = (REPOSITORY / "examples" / "sign_in.py").read_text()
    path = tmp_path / "main.py"
    editor.open(path, "")
    seen = set()
    for end in range(0, len(text), 37):
        seen.update(codes(editor.change(path, text[:end])))
        where = {"line": text[:end].count("\n") - 1 if end > 200 else 999, "character": 12}
        assert "result" in editor.ask(
            "textDocument/hover", textDocument={"uri": path.as_uri()}, position=where
        )
    assert "syntax" in seen
    assert editor.change(path, text) == []


def test_an_edit_updates_a_file_that_is_not_open_and_closing_undoes_it(editor, tmp_path):
    helper, caller = tmp_path / "helper.py", tmp_path / "caller.py"
    helper.write_text(HELPER.replace("Lock", "RLock"))
    caller.write_text(CALLER.replace("note()", "guard.acquire(); guard.release()"))
    (tmp_path / "leak.py").write_text(LEAK)
    editor.tell("workspace/didChangeWatchedFiles", changes=[])
    editor.await_codes(tmp_path / "leak.py", ["leak"])
    editor.open(helper, HELPER)
    editor.await_codes(caller, ["self-deadlock"])
    editor.tell("textDocument/didClose", textDocument={"uri": helper.as_uri()})
    editor.await_codes(caller, [])
    assert codes(editor.shown[(tmp_path / "leak.py").as_uri()]) == ["leak"]


def test_a_fault_that_spans_two_files_goes_when_either_is_mended(editor, tmp_path):
    helper, caller = tmp_path / "helper.py", tmp_path / "caller.py"
    editor.open(helper, LOCKING)
    for path, faulty, mended in [
        (helper, LOCKING, HELPER),
        (caller, CALLER, CALLER.replace("note()", "pass")),
    ]:
        editor.open(caller, CALLER)
        editor.change(path, faulty)
        editor.change(helper, LOCKING)
        if not any(editor.shown.values()):
            editor.wait_for(lambda _: any(editor.shown.values()))
        editor.change(path, mended)
        editor.ask("textDocument/hover")
        assert not any(editor.shown.values())


def test_the_configuration_holds_and_a_bad_one_is_named(editor, tmp_path):
    (tmp_path / "pyproject.toml").write_text("[tool.pychoral]\nignore = ['leak']\n")
    assert editor.open(tmp_path / "main.py", LEAK) == []
    (tmp_path / "pyproject.toml").write_text("[tool.pychoral]\nignor = []\n")
    editor.tell("workspace/didChangeWatchedFiles", changes=[])
    shown = editor.wait_for(lambda message: message.get("method") == "window/showMessage")
    assert "unknown key `ignor`" in shown["params"]["message"]


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_each_code_action_clears_the_fault(editor, tmp_path, line_end):
    path, text = tmp_path / "main.py", LEAK.replace("\n", line_end)
    [fault] = editor.open(path, text)
    where = {"textDocument": {"uri": path.as_uri()}, "range": fault["range"]}
    repair, ignore = editor.ask("textDocument/codeAction", **where, context={"diagnostics": [fault]})[
        "result"
    ]
    assert edited(text, repair).endswith(
        line_end.join(["with guard:", "        if stop:", " " * 12 + "return", ""])
    )
    assert f"guard.acquire()  # pychoral: ignore[leak]{line_end}" in edited(text, ignore)
    assert [editor.change(path, edited(text, action)) for action in (repair, ignore)] == [[], []]


def test_hover_shows_a_role_or_a_usage(editor, tmp_path):
    path = tmp_path / "main.py"
    text = """from pychoral import *
class A(Role): ...
class B(Role): ...
def echo(line: SymChannel[int, A, B], asked: At[int, A]) -> None:
    heard = line.com(asked)
    print(line.com(heard + 1))
"""
    editor.open(path, text)

    def shown(part):
        where = {"textDocument": {"uri": path.as_uri()}, "position": position(text, part)}
        result = editor.ask("textDocument/hover", **where)["result"]
        return result and result["contents"]["value"]

    assert [shown("asked:"), shown("asked)")] == ["`asked` is at A."] * 2
    assert shown("heard =").endswith("is at B.") and shown("heard +").endswith("is at B.")
    assert 'Usage(A="!.?", B="?.!")' in shown("line.com(asked")
    assert shown("print") is None


def test_malformed_messages_are_answered_and_the_server_goes_on(editor, tmp_path):
    for body, code in [(b"{not json", -32700), (b"\xff\xfe", -32700), (b"[" * 9999, -32700), (b"[]", -32600)]:
        editor.send(body)
        assert editor.wait_for(lambda message: "error" in message)["error"]["code"] == code
    editor.write(b"Content-Length: many\r\n\r\n{}Content-Length: 99999999999999\r\n\r\nnoise")
    editor.tell("textDocument/didOpen", textDocument=7)
    editor.tell(
        "textDocument/didChange", textDocument={"uri": "file:///no.py", "version": 1}, contentChanges=[]
    )
    assert editor.ask("textDocument/hover", position="here")["error"]["code"] == -32602
    assert editor.ask("textDocument/rename")["error"]["code"] == -32601
    assert codes(editor.open(tmp_path / "main.py", LEAK)) == ["leak"]
    assert editor.ask("shutdown")["result"] is None
    editor.tell("exit")
    assert editor.server.wait(editor.patience) == 0
