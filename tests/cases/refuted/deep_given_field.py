# A real run does `? ? ! (deadlock)`.
# expect-somewhere: usage-unknown
import threading

class C0:
    def __init__(self):
        self.l = threading.Lock()  # pychoral: usage=lock
    def g(self):
        with self.l: pass
class C1:
    def __init__(self): self.c = C0()
class C2:
    def __init__(self): self.c = C1()
class C3:
    def __init__(self): self.c = C2()
class C4:
    def __init__(self): self.c = C3()
class C5:
    def __init__(self): self.c = C4()
class C6:
    def __init__(self): self.c = C5()
class C7:
    def __init__(self): self.c = C6()
def f(o: C7, lib):
    with o.c.c.c.c.c.c.c.l:
        lib(o)
