"""Prints src/syntax/decode/codecs.txt, from the codecs of the Python that runs it."""

import codecs
import encodings
import pkgutil
import warnings
from encodings.aliases import aliases

# How each codec of more than one byte a character is read: mostly as one of the web's Encoding Standard.
READ_AS = {
    "utf-8": "utf_8 utf_8_sig",
    "big5": "big5 big5hkscs cp950",
    "euc-jp": "euc_jp euc_jis_2004 euc_jisx0213",
    "euc-kr": "euc_kr cp949",
    "gb18030": "gb18030",
    "gbk": "gb2312 gbk",
    "shift_jis": "shift_jis cp932 shift_jis_2004 shift_jisx0213",
    "iso-2022": "iso2022_jp iso2022_jp_1 iso2022_jp_2 iso2022_jp_2004 iso2022_jp_3 iso2022_jp_ext iso2022_kr",
    "hz": "hz",
    "unread": "idna johab",
    "unread+": "utf_7",
    "unread\\": "raw_unicode_escape unicode_escape",
}
WAYS = {codec: way for way, names in READ_AS.items() for codec in names.split()}


def names_by_codec() -> dict[str, list[str]]:
    """The codecs that a coding line can name."""
    found = {}
    for codec in sorted(module.name for module in pkgutil.iter_modules(encodings.__path__)):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                compile(f"# coding: {codec}\nx = 1\n".encode(), "", "exec")
        except (SyntaxError, ValueError):
            continue
        if codec not in aliases and b"# x = 1\n".decode(codec, "strict") == "# x = 1\n":
            found[codec] = [codec, *sorted(alias.lower() for alias in aliases if aliases[alias] == codec)]
    return found


def upper_half(codec: str) -> str:
    characters = (codecs.decode(bytes([byte]), codec, "replace") for byte in range(128, 256))
    return "".join(chr(ord(one) + 0x2780) if "\x80" <= one <= "\xa0" else one for one in characters)


if __name__ == "__main__":
    print("# Made by tests/python/codec_table.py. A codec's names, a tab, and how it is read or else")
    print("# its characters from 0x80 on. Braille from U+2800 stands for the unprintable U+0080 to U+00A0.")
    for codec, names in names_by_codec().items():
        print(" ".join(names), WAYS.get(codec) or upper_half(codec), sep="\t")
