import asyncio


class Dispatcher:
    def __init__(self):
        self.updates = asyncio.Queue()

    def spawn(self, coroutine):
        return self.loop.schedule(coroutine)

    async def fetch(self):
        while True:
            update = await self.updates.get()
            if update is None:
                self.updates.task_done()
                return
            self.spawn(self.__process(update))

    async def __process(self, update):
        try:
            await update.run()
        finally:
            self.updates.task_done()

    async def stop(self):
        await self.updates.join()
