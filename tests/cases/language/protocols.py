import asyncio
from pychoral import *


class A(Role): ...
class B(Role): ...
class C(Role): ...
class Site(Group, size=2): ...

near, far = SymChannel[object, A, B](), SymChannel[object, A, C]()
sites = SymChannel[object, A, Site]()


def retry(key: At[str, A]) -> At[str, A]:
    for _ in range(3):
        try:
            answer = near.com(near.com(key.strip()) * 2, timeout=60)
        except TimeoutError:
            near.select("again" @ A())
            print("late")
        else:
            near.select("done" @ A())
            return answer
    return "nothing" @ A()


def first_alive(key: At[str, A]) -> At[str, A]:
    is_up = True
    try:
        answer = near.com(near.com(key).upper())
    except PeerFailed:
        is_up = False
    if is_up:
        far.select("idle" @ A())
        return answer
    far.select("needed" @ A())
    return far.com(far.com(key))


def or_nothing(key: At[str, B]) -> At[str | None, A]:
    try:
        return near.com(key, timeout=60)
    except TimeoutError:
        return None


async def poll(rounds: At[int, A]) -> At[int, A]:
    totals = Site.each(lambda: [0])
    while rounds:
        sites.select("more")
        Site.each(list.append, totals, sites.scatter(range(rounds, rounds + Site.size())))
        rounds -= await asyncio.sleep(0, 1 @ A())
    sites.select("done")
    return sites.gather(Site.each(sum, totals, start=Site.index()))[-1]


print(retry(" a" @ A()), first_alive("b" @ A()), or_nothing("c" @ B()))
print(asyncio.run(poll(2 @ A())))
