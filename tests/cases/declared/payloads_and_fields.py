import queue
import threading
from dataclasses import dataclass
from typing import Annotated

from pychoral import Usage

type Reply = Annotated[queue.Queue[str], Usage("!")]
LOG: Annotated[queue.Queue[str], Usage("0 & !")] = queue.Queue()


def asks(requests: queue.Queue[Reply]):
    answer: Annotated[queue.Queue[str], Usage("!|?")] = queue.Queue()
    requests.put(answer)
    return answer.get()


def asks_twice(requests: queue.Queue[Reply]):
    answer: Annotated[queue.Queue[str], Usage("!|?")] = queue.Queue()
    requests.put(answer)
    requests.put(answer)  # expect: usage-violation
    return answer.get()


def forwards(requests: queue.Queue[Reply], others: queue.Queue[Reply]):
    while True:
        others.put(requests.get())


def serves_pairs(requests: queue.Queue[tuple[str, Reply]]):
    while True:
        word, reply = requests.get()
        reply.put(word)


def stops_at_none(requests: "queue.Queue[Reply | None]"):
    while (reply := requests.get()) is not None:
        threading.Thread(target=reply.put, args=("ok",)).start()


def skips_some(requests: queue.Queue[Reply], wanted):
    while True:
        reply = requests.get()  # expect: usage-unfinished
        if wanted():
            reply.put("ok")


@dataclass
class Request:
    word: str
    reply: Reply


def serves_records(requests: queue.Queue[Request]):
    while True:
        request = requests.get()
        request.reply.put(request.word)


def asks_by_record(requests: queue.Queue[Request]):
    answer: Annotated[queue.Queue[str], Usage("!|?")] = queue.Queue()
    requests.put(Request("hello", answer))
    return answer.get()


def note():
    LOG.put("noted")  # expect: usage-violation


def _note_quietly():
    note()


def notes_twice():
    _note_quietly()
    _note_quietly()


class Line:
    def __init__(self):
        self.wire: Annotated[queue.Queue[int], Usage("!.?")] = queue.Queue()

    def _send(self):
        self.wire.put(1)

    def _receive(self):
        return self.wire.get()

    def ask(self):
        self._send()
        return self._receive()

    def tell(self):
        self._send()  # expect: usage-unfinished

    def _never_called(self):
        return self.wire.get()  # expect: usage-violation

    def untouched(self):
        return 1


def uses_a_line():
    line = Line()
    line.ask()
    line.ask()
