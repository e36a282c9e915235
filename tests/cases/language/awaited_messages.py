import asyncio
from pychoral import *


class A(Role): ...
class B(Role): ...

line = SymChannel[object, A, B]()
gate = SharedLock[A, B]()


async def talk(n: At[int, A]) -> None:
    if n:
        line.select("locked" @ A())
        (gate @ B()).acquire()
        (gate @ B()).release()
        print(line.com("ab" @ A()).upper(), line.com([n])[0], line.com(abs @ A())(-3))
    else:
        line.select("free" @ A())
        print(
            line.com("cd" @ A())  # The call goes on below.
            .upper()
        )


asyncio.run(talk(1 @ A()))
asyncio.run(talk(0 @ A()))
