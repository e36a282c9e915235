import collections
import threading
from concurrent import futures

def run(paths: list[str]):
    lock = threading.Lock()  # pychoral: usage=lock
    total = collections.Counter()
    def work(p):
        with open(p) as fh:
            words = fh.read().split()
        with lock:
            total.update(words)
    with futures.ThreadPoolExecutor(4) as pool:
        jobs = {pool.submit(work, p): p for p in paths}
        for job in futures.as_completed(jobs):
            job.result()
    return total
