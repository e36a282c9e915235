"""What stands in for an object whose class is out of sight."""

from harmless import quiet
from primitives import (
    act,
    conceivably,
    disorder,
    expose,
    fail,
    finishes,
    fork,
    keep,
    maybe,
    receive,
    send,
    slip,
    suspend,
    yielded,
)


class Unknown:
    """Methods that do not fail in working code, whatever they are called on."""

    def append(self, *values, **named):
        keep(values, named)
        if conceivably():
            expose(values, named)
        slip(LookupError)
        disorder(self)
        return expose()

    def add_done_callback(self, callback, **context):
        # A future that is done already calls it at once.
        if conceivably():
            callback(self)
        else:
            fork(lambda: callback(self))

    def items(self, *values, **named):
        if conceivably():
            expose(values, named)
        return quiet(values, named)

    appendleft = add = extend = insert = clear = discard = pop = popleft = setdefault = append
    set = cancel = call_at = call_later = call_soon = append
    keys = values = copy = is_set = is_alive = done = cancelled = empty = full = qsize = items
    startswith = endswith = lower = upper = strip = format = total_seconds = time = monotonic = items
    debug = info = warning = warn = error = exception = critical = log = isEnabledFor = items


class Harmless:
    """Methods whose receivers are not worth tracing in a search for faults."""

    append = format = items = keys = lower = split = startswith = strip = Unknown.items
    debug = info = warning = error = exception = Unknown.items


class Data:
    """A string or a number."""

    def join(self, parts):
        for part in parts:
            quiet(part)
        return quiet()

    def format(self, *values, **named):
        # Its fields may name attributes.
        if conceivably():
            expose(values, named)
        return quiet(values, named)

    def _other(self, *values, **named):
        return quiet(values, named)


class Lock:
    """Whatever is taken and given back like a lock."""

    _family = "foreign"

    def acquire(self, *values, **named):
        expose(values, named)
        if (values or named) and maybe():
            act(self, "refuse")
            return False
        act(self, "try" if values or named else "acquire")
        return True

    def release(self, *values, **named):
        expose(values, named)
        act(self, "release")

    def __enter__(self):
        act(self, "enter")
        return expose()

    def __exit__(self, *error):
        act(self, "exit")

    async def __aenter__(self):
        suspend()
        return self.__enter__()

    async def __aexit__(self, *error):
        act(self, "exit")


class Declared(Lock):
    """It has a usage, and is known by the names of its methods."""

    _family = "declared"

    def get(self, *values, **named):
        if values or named or conceivably():
            fail()
        return receive(self)

    def get_nowait(self):
        fail()
        return receive(self)

    def put(self, value=None, *values, **named):
        if values or named:
            fail()
        send(self, value)

    def put_nowait(self, value):
        fail()
        send(self, value)

    def empty(self):
        return quiet()

    recv = recv_bytes = receive = result = get
    receive_nowait = get_nowait
    send = send_bytes = set_result = set_exception = put
    send_nowait = put_nowait
    full = qsize = locked = poll = task_done = empty


def consume(generator):
    """Goes through a generator as a user out of sight would."""
    thrown = None
    while not finishes(generator, thrown):
        thrown = yielded()
