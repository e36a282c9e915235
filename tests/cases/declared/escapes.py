import functools
import queue
from typing import Annotated, Protocol

import elsewhere
from pychoral import Usage

saved = []


def to_a_library(reply: Annotated[queue.Queue[str], Usage("!")]):  # expect: usage-unknown
    elsewhere.answer(reply)


def to_a_list(reply: Annotated[queue.Queue[str], Usage("!")]):  # expect: usage-unknown
    saved.append(reply)
    reply.put("ok")


def in_a_callback(reply: Annotated[queue.Queue[str], Usage("!")]):  # expect: usage-unknown
    elsewhere.later(lambda: reply.put("late"))
    reply.put("ok")


def as_a_method(reply: Annotated[queue.Queue[str], Usage("!")]):  # expect: usage-unknown
    elsewhere.later(functools.partial(reply.put, "late"))
    reply.put("ok")


def returned(reply: Annotated[queue.Queue[str], Usage("!")]):  # expect: usage-unknown
    reply.put("ok")
    return reply


def in_a_record(reply: Annotated[queue.Queue[str], Usage("!")]):  # expect: usage-unknown
    reply.put("ok")
    elsewhere.send({"to": [reply]})


def by_name(reply: Annotated[queue.Queue[str], Usage("!")], name):  # expect: usage-unknown
    reply.put("ok")
    getattr(reply, name)("again")


def in_a_generator(reply: Annotated[queue.Queue[str], Usage("!")]):  # expect: usage-unknown
    def more():
        yield reply.put("again")

    reply.put("ok")
    elsewhere.drain(more())


def only_looked_at(reply: Annotated[queue.Queue[str], Usage("!")]):
    print(reply, reply.qsize(), reply.maxsize)
    reply.put("ok")


class Answerer(Protocol):
    def respond(self, reply: Annotated[queue.Queue[str], Usage("!")]) -> None: ...


def trusts_a_declaration(reply: Annotated[queue.Queue[str], Usage("!")], answerer: Answerer):
    answerer.respond(reply)


def and_answers_too(reply: Annotated[queue.Queue[str], Usage("!")], answerer: Answerer):
    answerer.respond(reply)
    reply.put("again")  # expect: usage-violation


class Polite:
    def answer(self, reply):
        reply.put("ok")


class Chatty(Polite):
    def answer(self, reply):
        super().answer(reply)
        reply.put("and more")  # expect: usage-violation


def any_subclass(reply: Annotated[queue.Queue[str], Usage("!")], answerer: Polite):
    answerer.answer(reply)


class Fickle:
    def __init__(self):
        self.loud = False

    def toggle(self):
        self.loud = not self.loud

    def say(self, reply: Annotated[queue.Queue[str], Usage("!")], work):  # expect: usage-unknown
        if self.loud:
            reply.put("A")
        work()
        if not self.loud:
            reply.put("a")


def by_reflection(reply: Annotated[queue.Queue[str], Usage("!")]):  # expect: usage-unknown
    reply.put("ok")
    locals()["reply"].put("again")


def behind_its_back(reply: Annotated[queue.Queue[str], Usage("!")]):  # expect: usage-unknown
    reply.put("ok")
    reply.queue.append("again")


class Stores:
    def __init__(self, reply: Annotated[queue.Queue[str], Usage("!")]):  # expect: usage-unknown
        self.reply = reply


class StoresAsDeclared:
    def __init__(self, reply: Annotated[queue.Queue[str], Usage("!")]):
        self.reply: Annotated[queue.Queue[str], Usage("!")] = reply

    def answer(self):
        self.reply.put("ok")


Reply = Annotated[queue.Queue[str], Usage("!")]
SameReply = Reply


def under_an_alias(reply: SameReply, waiting):  # expect: usage-unknown
    waiting.register(reply)
