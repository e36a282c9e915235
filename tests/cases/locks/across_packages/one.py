import locks


def f():
    with locks.REG:
        locks.write()


def h(w):
    locks.grab()  # expect: leak-on-exception
    w()
    locks.drop()
