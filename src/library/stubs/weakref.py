"""`weakref`."""

from primitives import disorder, expose, interrupts, maybe


class ref:
    def __init__(self, referent, callback=None):
        self._referent = referent
        if callback is not None:
            interrupts(callback)

    def __call__(self):
        return self._referent if maybe() else None


def proxy(referent, callback=None):
    ref(referent, callback)
    return referent


def finalize(referent, function, /, *values, **named):
    interrupts(lambda: function(*values, **named))
    return expose()


class WeakValueDictionary(dict):
    def __init__(self, entries=None):
        self.update(entries)
        # Its entries vanish by themselves.
        disorder(self)


WeakMethod = ref
WeakKeyDictionary = WeakValueDictionary
WeakSet = set
