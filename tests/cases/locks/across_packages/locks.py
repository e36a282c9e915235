import threading

REG = threading.Lock()
IO = threading.Lock()


def write():
    with IO:
        pass


def grab():
    IO.acquire()


def drop():
    IO.release()
