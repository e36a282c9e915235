# pychoral endpoint v1: role=Issuer choreography=f1fd1ef9744c888c body=3191c2b051f6195c source=sign_in.py
# The part of Issuer, written by `pychoral project`. If you edit it, check it with `pychoral audit`.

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
Front = Annotated[SymChannel[object, Client, Issuer], Usage("?.!.?.!.(0 & !)")]
# The verdict, and perhaps a name with its token.
Back = Annotated[Channel[object, Issuer, Service], Usage("!.(0 & !)")]


class SignIn_Issuer:
    def __init__(self, keys: dict[str, str]) -> None:
        self.keys = keys
        self.front: Front = SymChannel[object, Client, Issuer]()
        self.back: Back = Channel[object, Issuer, Service]()

    def attempt(self) -> None:
        claimed = self.front.com()
        challenge: str = secrets.token_hex()
        self.front.com(challenge)
        signature = self.front.com()
        if claimed in self.keys and hmac.compare_digest(signature, sign(self.keys[claimed], challenge)):
            self.front.select(Verdict.ADMIT)
            self.back.select(Verdict.ADMIT)
            token: str = secrets.token_hex(16)
            self.front.com(token)
            self.back.com((claimed, token))
        else:
            self.front.select(Verdict.REFUSE)
            self.back.select(Verdict.REFUSE)


if __name__ == "__main__":
    desk = SignIn_Issuer({"ada": "open sesame"})
    desk.attempt()
    desk.attempt()
