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
Front = Annotated[
    SymChannel[object, Client, Issuer], Usage(Client="!.?.!.?.(0 & ?)", Issuer="?.!.?.!.(0 & !)")
]
# The verdict, and perhaps a name with its token.
Back = Annotated[Channel[object, Issuer, Service], Usage(Issuer="!.(0 & !)", Service="?.(0 & ?)")]


class SignIn(Ch3[Client, Issuer, Service]):
    def __init__(self, keys: At[dict[str, str], Issuer]) -> None:
        self.keys = keys
        self.front: Front = SymChannel[object, Client, Issuer]()
        self.back: Back = Channel[object, Issuer, Service]()

    def attempt(self, name: At[str, Client], key: At[str, Client]) -> None:
        claimed = self.front.com(name)
        challenge: At[str, Issuer] = secrets.token_hex()
        signature = self.front.com(sign(key, self.front.com(challenge)))
        if claimed in self.keys and hmac.compare_digest(signature, sign(self.keys[claimed], challenge)):
            self.front.select(Verdict.ADMIT @ Issuer())
            self.back.select(Verdict.ADMIT @ Issuer())
            token: At[str, Issuer] = secrets.token_hex(16)
            print(f"client has a token of {len(self.front.com(token))} digits")
            session = self.back.com((claimed, token))
            print(f"service expects {session[0]}")
        else:
            self.front.select(Verdict.REFUSE @ Issuer())
            self.back.select(Verdict.REFUSE @ Issuer())
            print(f"client {name} is refused")


if __name__ == "__main__":
    desk = SignIn({"ada": "open sesame"} @ Issuer())
    desk.attempt("ada" @ Client(), "open sesame" @ Client())
    desk.attempt("eve" @ Client(), "let me in" @ Client())
