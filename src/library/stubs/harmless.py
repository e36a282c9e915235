"""Modules whose functions do not fail in working code."""

from primitives import expose, inspect, keep, pause, slip


def quiet(*values, **named):
    inspect(values, named)
    keep(values, named)
    slip(ValueError)
    return expose()


def sleep(seconds):
    pause()


class ContextVar:
    def __init__(self, name, default=None):
        keep(default)

    def _other(self, *values):
        keep(values)
        slip(LookupError)
        return expose()


def _other(*values, **named):
    slip(ValueError)
    return expose(values, named)
