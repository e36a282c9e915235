import logging
from concurrent.futures import Future


class Reader:
    def __init__(self, logger: logging.Logger | logging.LoggerAdapter):
        self.logger = logger

    def ask(self):
        self.answer = Future()

    def read(self):
        try:
            poller.register(self.socket)
            while True:
                with self.guard:
                    try:
                        self.send()
                    except Exception:
                        if self.debug:
                            self.logger.debug("failed", exc_info=True)
        except Exception:
            self.logger.error("failed", exc_info=True)
            with self.guard:
                if LATE:
                    self.answer.set_exception(TimeoutError())
                self.answer.set_result(None)  # expect: settled-twice
