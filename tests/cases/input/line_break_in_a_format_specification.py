import threading

guard = threading.Lock()


def leak(stop, width):
    guard.acquire()  # expect: leak
    if stop:
        return f"{stop:>{width}
        } and {width:d
        }" + f'''{width:
        }'''
    guard.release()
