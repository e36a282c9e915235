from base import Handler


class Echo(Handler):
    def answer(self, reply):
        super().answer(reply)
        reply.put("again")  # expect: usage-violation


class Polite(Handler):
    def answer(self, reply):
        reply.put("thanks")
