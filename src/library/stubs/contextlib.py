"""`contextlib`."""

from primitives import finishes, halt, hook, is_instance, slip, special


class _Manager:
    def __init__(self, generator):
        self._generator = generator

    def __enter__(self):
        for value in self._generator:
            return value
        slip(RuntimeError)
        halt()

    def __exit__(self, kind, error, trace):
        if finishes(self._generator, error):
            return error is not None
        slip(RuntimeError)
        halt()

    async def __aenter__(self):
        return self.__enter__()

    async def __aexit__(self, kind, error, trace):
        return self.__exit__(kind, error, trace)


def contextmanager(function):
    return lambda *values, **named: _Manager(function(*values, **named))


class AbstractContextManager:
    def __enter__(self):
        return self

    async def __aenter__(self):
        return self


class suppress(AbstractContextManager):
    def __init__(self, *classes):
        self._classes = classes

    def __exit__(self, kind, error, trace):
        return is_instance(error, self._classes)


class nullcontext:
    def __init__(self, enter_result=None):
        self._value = enter_result

    def __enter__(self):
        return self._value

    def __exit__(self, *error):
        pass

    async def __aenter__(self):
        return self._value

    async def __aexit__(self, *error):
        pass


class redirect_stdout(nullcontext):
    def __init__(self, new_target):
        hook(new_target)
        self._value = new_target


class closing(nullcontext):
    def __exit__(self, *error):
        self._value.close()


class aclosing(nullcontext):
    async def __aexit__(self, *error):
        await self._value.aclose()


class ExitStack(AbstractContextManager):
    def __init__(self):
        self._unwind = None

    def _push(self, leave):
        rest = self._unwind

        def unwind(error):
            try:
                is_swallowed = leave(error)
            except BaseException as later:
                if rest is not None and rest(later):
                    return True
                raise
            if is_swallowed:
                if rest is not None:
                    rest(None)
                return True
            return rest is not None and rest(error)

        self._unwind = unwind

    def enter_context(self, manager):
        value = special("__enter__", manager)
        self._push(lambda error: special("__exit__", manager, error, error, error))
        return value

    async def enter_async_context(self, manager):
        value = await special("__aenter__", manager)
        self._push(lambda error: special("__await__", special("__aexit__", manager, error, error, error)))
        return value

    def callback(self, function, /, *values, **named):
        self._push(lambda error: (function(*values, **named), False)[1])
        return function

    def push_async_callback(self, function, /, *values, **named):
        self._push(lambda error: (special("__await__", function(*values, **named)), False)[1])
        return function

    def push(self, leave):
        if hasattr(leave, "__exit__"):
            self._push(lambda error: special("__exit__", leave, error, error, error))
        else:
            self._push(lambda error: leave(error, error, error))
        return leave

    def pop_all(self):
        heir = ExitStack()
        heir._unwind, self._unwind = self._unwind, None
        return heir

    def close(self):
        self.__exit__(None, None, None)

    async def aclose(self):
        self.close()

    def __exit__(self, kind, error, trace):
        unwind, self._unwind = self._unwind, None
        return unwind is not None and unwind(error)

    async def __aexit__(self, kind, error, trace):
        return self.__exit__(kind, error, trace)


redirect_stderr = redirect_stdout
asynccontextmanager = contextmanager
AbstractAsyncContextManager = AbstractContextManager
AsyncExitStack = ExitStack
