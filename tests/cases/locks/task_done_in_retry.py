import asyncio


class Panel:
    def __init__(self, wire):
        self.wire = wire
        self.commands = asyncio.Queue()

    async def _next(self):
        if self.commands.empty():
            return None
        return await self.commands.get()

    async def run(self):
        while self.wire.is_open():
            command = await self._next()
            if command is not None:
                tries = 2
                while tries >= 0:
                    if await self.wire.send(command):
                        self.commands.task_done()  # expect: task-done
                    tries -= 1
