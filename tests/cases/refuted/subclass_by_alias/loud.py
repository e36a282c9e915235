from main import Desk as Plain

class Loud(Plain):
    def answer(self, r):
        r.put(1)
        r.put(2)
