from pychoral import *


class A(Role): ...
class B(Role): ...
class C(Role): ...


def connect(name):
    print("opening", name)
    return {"k": name}


POOL = connect("pool")
DB = connect(POOL["k"] + " db")
DB["extra"] = "x"
CACHE = connect("cache")


def look_up(key):
    return DB[key]


def serve(key: At[str, A]) -> At[str, A]:
    line = SymChannel[str, A, B]()
    return line.com(look_up(line.com(key))) + CACHE["k"]


found = serve("extra" @ A())
seen = 0
if found:
    word = "found"
    print(word)
    seen += 1
    assert word
try:
    print(int(found))
    print("a number")
except ValueError:
    print("no number")
