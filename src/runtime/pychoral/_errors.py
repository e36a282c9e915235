"""The exceptions that users catch."""


class PeerFailed(Exception):
    """The role that this one needs has failed, been killed or finished, and has sent nothing more."""

    __module__ = "pychoral"

    def __init__(self, role: str, reason: str) -> None:
        super().__init__(role, reason)
        self.role = role
        """The role that was needed."""
        self.reason = reason
        """What went wrong first, which may be at another role."""

    def __str__(self) -> str:
        return self.reason


class RoleFailed(Exception):
    """A role started by `run` raised an exception or was killed."""

    __module__ = "pychoral"

    def __init__(self, role: str, report: str) -> None:
        super().__init__(role, report)
        self.role = role
        """The role that failed first."""

    def __str__(self) -> str:
        return str(self.args[1])


class TransportError(Exception):
    """The roles cannot reach each other, or refuse to."""

    __module__ = "pychoral"
