# pychoral endpoint v1: role=Client choreography=f1fd1ef9744c888c body=80fac93c7457a949 source=sign_in.py
# The part of Client, written by `pychoral project`. If you edit it, check it with `pychoral audit`.

"""A client answers an issuer's challenge, and a service learns who it is without seeing its key."""

import hmac
import secrets
from enum import Enum
from typing import Annotated

from pychoral import At, Ch3, Channel, Role, SymChannel, Usage


class Client(Role): ...


class Issuer(Role): ...


class Service(Role): ...


class Verdict(Enum):
    ADMIT = 1
    REFUSE = 2


def sign(key: str, challenge: str) -> str:
    return hmac.new(key.encode(), challenge.encode(), "sha256").hexdigest()


# A name, a challenge, its signature, the verdict, and perhaps a token.
Front = Annotated[SymChannel[object, Client, Issuer], Usage("!.?.!.?.(0 & ?)")]


class SignIn_Client:
    def __init__(self) -> None:
        self.front: Front = SymChannel[object, Client, Issuer]()

    def attempt(self, name: str, key: str) -> None:
        self.front.com(name)
        self.front.com(sign(key, self.front.com()))
        match self.front.select():
            case Verdict.ADMIT:
                print(f"client has a token of {len(self.front.com())} digits")
            case Verdict.REFUSE:
                print(f"client {name} is refused")


if __name__ == "__main__":
    desk = SignIn_Client()
    desk.attempt("ada", "open sesame")
    desk.attempt("eve", "let me in")
