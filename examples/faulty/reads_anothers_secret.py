"""The password is at the client and the record at the server, and no message brings them together."""

from pychoral import At, Role


class Client(Role): ...


class Server(Role): ...


def admit(password: At[str, Client], record: At[str, Server]) -> At[bool, Server]:
    return password == record  # expect: role-mismatch
