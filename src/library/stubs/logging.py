"""Logging, which formats what it is given and does not fail."""

import threading

from primitives import data, expose, hook, inspect, recall, slip


class Logger:
    def debug(self, *values, extra=None, **named):
        recall("Handler")
        if extra is not None:
            slip(KeyError)
        inspect(values, named)
        return data()

    def bind(self, *values, **named):
        inspect(values, named)
        return self

    def addHandler(self, hdlr):
        hook(hdlr)

    def addFilter(self, filter):
        hook(filter)

    def _other(self, *values, **named):
        return expose(values, named)

    info = warning = warn = error = exception = critical = fatal = log = trace = success = debug
    isEnabledFor = getEffectiveLevel = debug
    getChild = opt = bind


class Handler:
    def __init__(self, level=0):
        self.lock = threading.RLock()

    def acquire(self):
        self.lock.acquire()

    def release(self):
        self.lock.release()


def getLogger(*name, **named):
    return Logger()


logger = Logger()
get_logger = getLogger
debug = info = warning = warn = error = exception = critical = log = logger.debug
