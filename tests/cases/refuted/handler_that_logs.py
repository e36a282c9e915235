# A real run does `? ? ! (deadlock)`, once the handler is added.
# expect-somewhere: usage-unknown
import logging, threading
log = logging.getLogger("x")
class H(logging.Handler):
    def __init__(self):
        super().__init__()
        self.guard = threading.Lock()  # pychoral: usage=lock
    def emit(self, rec):
        with self.guard:
            pass
    def flush_all(self):
        with self.guard:
            log.error("x")
