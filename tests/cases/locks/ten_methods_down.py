import threading


class Deep:
    def __init__(self):
        self.lock = threading.Lock()

    def start(self):
        with self.lock:
            self.step0()

    def step0(self):
        self.step1()

    def step1(self):
        self.step2()

    def step2(self):
        self.step3()

    def step3(self):
        self.step4()

    def step4(self):
        self.step5()

    def step5(self):
        self.step6()

    def step6(self):
        self.step7()

    def step7(self):
        self.step8()

    def step8(self):
        self.step9()

    def step9(self):
        with self.lock:  # expect: self-deadlock
            pass
