import threading

ﬁle_lock = threading.Ｌock()


def leak(stop):
    file_lock.acquire()  # expect: leak
    if stop:
        return
    ﬁle_lock.release()


def fine(ｓtop):
    ﬁle_lock.acquire()
    file_lock.ｒelease()
    return [stop for _ in ()]
