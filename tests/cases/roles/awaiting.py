import asyncio
from pychoral import *


class A(Role): ...
class B(Role): ...
class C(Role): ...

line = SymChannel[object, A, B]()


async def step(n: At[int, A]) -> At[int, B]:
    return line.com(n)


async def main():
    await asyncio.gather(step(1 @ A()), step(2 @ A()))  # expect: unsupported
    task = asyncio.create_task(step(1 @ A()))  # expect: unsupported
    await asyncio.wait_for(step(1 @ A()), 1)  # expect: unsupported
    step(1 @ A())  # expect: unsupported
    await line.com(1 @ A())  # expect: unsupported
    print(await step(1 @ A()))
