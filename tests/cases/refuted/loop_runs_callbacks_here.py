# A real run does `? ? ! end`.
# expect-somewhere: usage-unknown
import asyncio
import threading

L = threading.Lock()  # pychoral: usage=lock
def g(*a):
    with L:
        return 1
async def _n():
    await asyncio.sleep(0)
def f():
    loop = asyncio.new_event_loop()
    loop.call_soon(g)
    with L:
        loop.run_until_complete(_n())
