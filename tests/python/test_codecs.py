"""Sources are decoded as the Python that runs this test decodes them."""

import json
import unicodedata

from codec_table import WAYS, names_by_codec

LEAK = """import threading
{name} = threading.Lock()  # {comment}
def leak(stop):
    {name}.acquire()
    if stop:
        return
    {name}.release()
"""
LETTERS = "".join(map(chr, range(0xC0, 0xE5C))) + "錠表锁잠금"


def test_every_codec_is_read_or_else_refused_by_name(scratch):
    expected = {}
    for codec, names in names_by_codec().items():
        if codec in ("idna", "utf_8_sig", "mac_arabic", "mac_farsi"):
            continue  # Python's encoder does not write ASCII as it is.
        is_read = not WAYS.get(codec, "").startswith("unread")
        known = "锁錠表잠금" if codec in WAYS else LETTERS
        letters = known.encode(codec, "ignore").decode(codec)
        if "2004" in codec or "0213" in codec or codec == "iso2022_jp_3":
            letters = "錠表"
        name = "x" + "".join(letter for letter in letters if unicodedata.category(letter)[0] == "L")
        name = "".join(letter for letter in name if letter == unicodedata.normalize("NFKC", letter))
        for number, alias in enumerate(names):
            spelling = alias.upper().replace("_", "-") if number % 2 else alias
            text = LEAK.format(name=name, comment=letters)
            content = f"# coding: {spelling}\n".encode() + text.encode(codec)
            (scratch.path / f"{codec}_{number}.py").write_bytes(content)
            expected[f"{codec}_{number}.py"] = f"`{name}`" if is_read or not letters else "cannot read"
    report = json.loads(scratch.start("check", "--usages", "--format", "json").end().out)
    found = {fault["path"]: fault["message"] for fault in report["diagnostics"]}
    assert len(expected) > 340
    assert {path: found.get(path) for path, part in expected.items() if part not in found.get(path, "")} == {}
