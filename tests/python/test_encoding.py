"""Values as they cross Redis."""

import collections
import datetime
import pickle
import sys
from dataclasses import dataclass

import pytest
from samples import VALUES, Colour, Login, Parcel, decode

from pychoral import TransportError
from pychoral._redis.encoding import encode
from pychoral._redis.transport import read_letter


@pytest.mark.parametrize("value", VALUES, ids=ascii)
def test_a_value_comes_back_the_same(value):
    copy = decode(encode(value))
    assert (type(copy), copy, ascii(copy)) == (type(value), value, ascii(value))
    assert getattr(copy, "__dict__", None) == getattr(value, "__dict__", None)


def test_numbers_that_json_lacks():
    assert decode(encode(10**5000)) == 10**5000
    assert repr(decode(encode(float("nan")))) == "nan"


def test_sharing_and_cycles_survive():
    parcel = Parcel(1.0, [])
    parcel.contents += [parcel, parcel.contents, (parcel.contents,)]
    copy = decode(encode(parcel))
    assert copy.contents[0] is copy
    assert copy.contents[1] is copy.contents[2][0] is copy.contents


@dataclass
class Tagged(list):
    tag: str


@pytest.mark.parametrize(
    "value", [object(), datetime.date.min, collections.OrderedDict(), print, Colour, Tagged("x")], ids=repr
)
def test_other_values_are_refused_by_name(value):
    with pytest.raises(TypeError, match=f"cannot send a .*{type(value).__name__} over Redis"):
        encode({"inside": [value]})


def test_a_value_nested_too_deeply_is_refused():
    value = []
    for _ in range(100_000):
        value = [value]
    with pytest.raises(TypeError, match="too deeply"):
        encode(value)


@pytest.mark.parametrize(
    "message",
    [
        b"",
        b"\xff",
        pickle.dumps([1]),
        b"[]",
        b"{}",
        b"9" * 100_000 + b"x",
        pytest.param(b'["tuple",' * 100_000, id="deep"),
        b'["same",0]',
        b'["list",["same",-1]]',
        b'["set",["list"]]',
        b'["dict",1]',
        b'["bytes","*"]',
        b'["range",0,1,0]',
        b'["enum","samples","Colour","BLUE"]',
        b'["enum","samples","Colour","__class__"]',
        b'["enum","samples","Access",64]',
        b'["enum","samples","decode","x"]',
        b'["dataclass","subprocess","Popen",{}]',
        b'["dataclass","samples","Parcel",{}]',
        b'["dataclass","samples","Parcel",{"weight":1,"contents":1,"__class__":1}]',
        b'["dataclass","samples","Point",{"x":1,"y":1,"z":1}]',
    ],
    ids=lambda message: ascii(message[:50]),
)
def test_anything_else_is_a_clear_error(message):
    with pytest.raises(TransportError, match="cannot read a message from role A"):
        decode(message)


def test_a_message_cannot_import_a_module():
    with pytest.raises(TransportError):
        decode(b'["dataclass","tabnanny","Whitespace",{}]')
    assert "tabnanny" not in sys.modules


@pytest.mark.parametrize("letter", [b"", b"1 A 0", b"x A 0 1", b"1 \xff 0 1"])
def test_a_malformed_letter_is_a_clear_error(letter):
    with pytest.raises(TransportError, match="no role sent"):
        read_letter(letter)


def test_a_field_that_getstate_hides_is_not_sent():
    message = encode(Login("kit", "hunter2"))
    assert b"hunter2" not in message
    assert decode(message) == Login("kit", "asked again")
