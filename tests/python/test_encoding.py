"""Values as they cross Redis."""

import collections
import json
import pickle
import sys
from dataclasses import dataclass
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy
import pydantic
import pytest
from samples import VALUES, Colour, Login, Parcel, Refused, decode

from pychoral import TransportError, register_codec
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
    "value",
    [object(), collections.defaultdict(lambda: 0), print, Colour, Tagged("x")],
    ids=lambda value: type(value).__name__,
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
        b'["library","eval","1"]',
        b'["library","ZoneInfo","../../etc/passwd"]',
        b'["library","Fraction",1,0]',
        b'["library","field","ImportString","os"]',
        b'["library","field","HttpUrl","no address"]',
        b'["container","defaultdict",["tuple","print"],["dict"]]',
        b'["container","deque",["tuple",null],["range",0,1000000000000,1]]',
        b'["container","ndarray",["tuple","|O",["tuple",1],["bytes","QUFBQUFBQUE="]],null]',
        b'["container","ndarray",["tuple","<f8",["tuple",9],["bytes","QUFBQUFBQUE="]],null]',
        b'["namedtuple","samples","Pair",1]',
        b'["exception","subprocess","Popen",["tuple","true"],null]',
        b'["exception","builtins","KeyError",["tuple"],["dict","__class__",1]]',
        b'["codec","samples","Parcel",1]',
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


@pytest.mark.parametrize(
    "error",
    [
        KeyError("gone"),
        FileNotFoundError(2, "No such file", "a.txt"),
        UnicodeDecodeError("utf-8", b"\xff", 0, 1, "bad"),
        ImportError("no", name="shop"),
        json.JSONDecodeError("bad", "{", 1),
        SystemExit(3),
        Refused("tea", retries=[2]),
    ],
    ids=repr,
)
def test_an_exception_comes_back_the_same(error):
    def facts(error):
        names = ("args", "errno", "filename", "name", "code", "start", "__dict__")
        return type(error), str(error), [getattr(error, name, None) for name in names]

    assert facts(decode(encode(error))) == facts(error)


def test_a_time_keeps_its_zone():
    moment = datetime(2024, 10, 27, 2, 30, fold=1, tzinfo=ZoneInfo("Europe/Paris"))
    assert repr(decode(encode(moment))) == repr(moment)


@pytest.mark.parametrize(
    "value",
    [
        numpy.arange(12.0).reshape(3, 4).T[::2],
        numpy.array(["a", "bc"]),
        numpy.array(5, ">i2"),
        numpy.empty((0, 3), bool),
        numpy.array([(1, [2.0, 3.0])], [("a", "i4"), ("b", "f8", (2,))]),
        numpy.array(["2024-02-29"], "datetime64[D]"),
        *(numpy.float64(1.5), numpy.int8(-1), numpy.bool_(True), numpy.str_("x"), numpy.str_("")),
    ],
    ids=lambda value: f"{type(value).__name__} of {value.dtype}",
)
def test_a_numpy_value_comes_back_the_same(value):
    copy = decode(encode(value))
    assert (type(copy), copy.shape, repr(copy)) == (type(value), value.shape, repr(value))
    assert not isinstance(copy, numpy.ndarray) or copy.flags.writeable


def test_an_array_of_objects_is_refused():
    with pytest.raises(TypeError, match="array of objects"):
        encode(numpy.array([print]))


class Order(pydantic.BaseModel):
    count: int
    parts: list["Order"] = []
    _note: str = "private"

    @pydantic.field_validator("count")
    @classmethod
    def doubled(cls, count):
        return count * 2


def test_a_model_is_not_validated_again():
    order = Order(count=1, parts=[Order(count=2)])
    copy = decode(encode(order))
    assert (copy, copy.count, copy.parts[0].model_fields_set) == (order, 2, {"count"})


class Account(pydantic.BaseModel):
    password: pydantic.SecretStr
    home: pydantic.HttpUrl
    address: pydantic.IPvAnyAddress
    network: pydantic.IPvAnyNetwork


def test_a_model_may_hold_pydantics_own_types():
    account = Account(password="x", home="https://example.org/a", address="::1", network="192.0.2.0/24")
    assert decode(encode(account)) == account


def test_any_class_may_have_a_codec():
    class Money:
        def __init__(self, cents):
            self.cents = int(cents)

    register_codec(Money, lambda money: money.cents, Money)
    assert decode(encode([Money(5)]))[0].cents == 5
    with pytest.raises(TransportError, match="the codec for .*Money raised"):
        decode(encode(Money(5)).replace(b"5", b'"x"'))


def test_a_container_of_the_library_may_hold_itself():
    queue = collections.deque()
    queue.append(collections.OrderedDict(queue=queue))
    copy = decode(encode([queue, queue]))
    assert copy[0] is copy[1] is copy[0][0]["queue"]
