from pychoral import *


class A(Role): ...
class B(Role): ...

line = SymChannel[object, A, B]()
REGISTRY = {}


def same(items):
    return items

def own(items):
    return items

def copied(items):
    return list(items)

def registry():
    return REGISTRY

def add(items, item):
    items.append(item)

def send_and_add(items, item: At[int, A]):
    items.append(item)  # expect: unshared
    print(line.com(item))


def changed_as_a_result():
    items = [0]
    alias = same(items)
    alias.append(1 @ A())  # expect: unshared
    print(items @ B())

def changed_with_no_name():
    registry()["key"] = 1 @ A()  # expect: unshared
    print(REGISTRY @ B())

def changed_by_a_table():
    items, table = [0], {"add": add}
    table["add"](items, 1 @ A())  # expect: unshared
    print(items @ B())

def changed_by_an_argument(action):
    items = [0]
    action(items, 1 @ A())
    print(items @ B())

def changed_by_a_bound_method():
    items = [0]
    put = items.append
    put(1 @ A())  # expect: unshared
    print(items @ B())

def changed_by_a_lambda():
    items = [0]
    put = lambda item: items.append(item)
    put(1 @ A())  # expect: unshared
    print(items @ B())

def only_a_copy_is_changed():
    items = [0]
    mine = copied(items)
    mine.append(1 @ A())
    size = lambda extra: len(items) + extra
    print(size(1 @ A()))
    print(items @ B())


changed_by_an_argument(send_and_add)
own([] @ A()).append(1)
own([] @ B()).append(2)
