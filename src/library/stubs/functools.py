"""`functools`."""

from primitives import conceivably, earlier, expose


class partial:
    def __init__(self, function, /, *values, **named):
        self.func = function
        self.args = values
        self.keywords = named

    def __call__(self, *values, **named):
        return self.func(*self.args, *values, **self.keywords, **named)


def wraps(wrapped, *values, **named):
    return update_wrapper


def update_wrapper(wrapper, *values, **named):
    return wrapper


def cache(function):
    return lambda *values, **named: expose() if conceivably() else earlier(function(*values, **named))
