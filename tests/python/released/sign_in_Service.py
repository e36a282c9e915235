# pychoral endpoint v1: role=Service choreography=f1fd1ef9744c888c body=87af446ad579eda1 source=sign_in.py
# The part of Service, written by `pychoral project`. If you edit it, check it with `pychoral audit`.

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
# The verdict, and perhaps a name with its token.
Back = Annotated[Channel[object, Issuer, Service], Usage("?.(0 & ?)")]


class SignIn_Service:
    def __init__(self) -> None:
        self.back: Back = Channel[object, Issuer, Service]()

    def attempt(self) -> None:
        match self.back.select():
            case Verdict.ADMIT:
                session = self.back.com()
                print(f"service expects {session[0]}")
            case Verdict.REFUSE:
                pass


if __name__ == "__main__":
    desk = SignIn_Service()
    desk.attempt()
    desk.attempt()
