import asyncio

class Svc:
    def __init__(self):
        self.lock = asyncio.Lock()  # pychoral: usage=lock
        self.tasks = set()
    def kick(self):
        t = asyncio.create_task(self._sync())
        self.tasks.add(t)
        t.add_done_callback(self.tasks.discard)
    async def _sync(self):
        async with self.lock:
            await asyncio.sleep(1)
