import asyncio


class Poller:
    def __init__(self):
        self.guard = asyncio.Lock()

    def start(self):
        self.task = asyncio.create_task(self.poll())

    async def poll(self):
        async with self.guard:
            pass

    async def stop(self):
        async with self.guard:
            await self.task  # expect: join-under-lock
