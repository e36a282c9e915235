import queue
from typing import Annotated, Optional

from pychoral import Usage

Reply = Annotated[queue.Queue[str], Usage("!")]
Three = Annotated[queue.Queue[int], Usage("!.!.!")]
ROUNDS = 3


def flag(reply: Reply, items):
    sent = False
    for item in items:
        if item:
            reply.put("found")
            sent = True
            break
    if not sent:
        reply.put("none")


def repeated_test(reply: Reply, count: int):
    if count > 3:
        reply.put("many")
    print(count)
    if count <= 3:
        reply.put("few")


def test_of_a_changed_value(reply: Reply, count: int):
    if count > 3:
        reply.put("many")
    count -= 2
    if count <= 3:
        reply.put("few")  # expect: usage-violation


def two_dice(reply: Reply, roll):
    if roll():
        reply.put("a")
    if not roll():
        reply.put("b")  # expect: usage-violation


def counted(out: Three):
    for number in range(ROUNDS):
        out.put(number)


def counted_too_far(out: Three):
    for number in range(1, 5):
        out.put(number)  # expect: usage-violation


def counted_too_short(out: Three):
    for number in (1, 2):
        out.put(number)  # expect: usage-unfinished


def only_in_the_last_round(reply: Reply):
    for attempt in range(5):
        if attempt == 4:
            reply.put("last")


def comprehension(source: Annotated[queue.Queue[int], Usage("?.?")]):
    return [source.get() for _ in range(2)]


def _answer(reply, really):
    if really:
        reply.put("ok")


def constant_arguments(reply: Reply):
    _answer(reply, False)
    _answer(reply, really=True)


def returns_early(reply: Reply, busy):
    if busy:
        return  # expect: usage-unfinished
    reply.put("ok")


def raises_early(reply: Reply, busy):
    if busy:
        raise RuntimeError  # expect: usage-unfinished
    reply.put("ok")


def failure_of_a_call_is_no_stop(reply: Reply, work):
    reply.put(work())


def handler_answers_again(reply: Reply, work):
    try:
        reply.put("ok")
        work()
    except ValueError:
        reply.put("sorry")  # expect: usage-violation


def handler_answers(reply: Reply, work):
    try:
        result = work()
    except ValueError:
        reply.put("sorry")
    else:
        reply.put(result)


def lookup_reaches_the_handler(reply: Reply, table):
    try:
        found = table["key"]
    except Exception:
        return  # expect: usage-unfinished
    reply.put(found)


def optional(reply: Optional[Reply]):
    if reply is not None:
        reply.put("ok")


def alias(reply: Reply, other: Reply, swap):
    first, second = (other, reply) if swap else (reply, other)
    send = first.put
    send("a")
    second.put("b")


def cases(reply: Reply, kind):
    match kind:
        case "a" | "b":
            reply.put("letter")
        case _:
            reply.put("other")


def nested(line: "Annotated[queue.Queue[int], Usage('*(!.?)')]", depth):
    if depth:
        line.put(depth)
        nested(line, depth - 1)
        line.get()


def nested_wrongly(line: Annotated[queue.Queue[int], Usage("client")], depth):
    if depth:
        line.put(depth)  # expect: usage-violation
        nested_wrongly(line, depth - 1)
        line.get()


def local():
    box: Annotated[queue.Queue[int], Usage("!.?")] = queue.Queue()
    box.put(1)
    return box.get()


def local_in_a_loop(items):
    for item in items:
        box = queue.Queue()  # pychoral: usage=!.?
        box.put(item)
        box.get()


def misspelt():
    box = queue.Queue()  # pychoral: usage=lokc  # expect: bad-usage
    box.put(1)
