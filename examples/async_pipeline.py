"""Pages pass from a crawler through a parser to an index, whose writes overlap with its wait for the next."""

import asyncio
from enum import Enum
from typing import Annotated

from pychoral import At, Ch3, Channel, Role, Usage


class Crawler(Role): ...


class Parser(Role): ...


class Index(Role): ...


class Next(Enum):
    PAGE = 1
    DONE = 2


async def download(name: str) -> str:
    await asyncio.sleep(0.01)
    return f"all about {name}"


async def write(words: list[str]) -> int:
    await asyncio.sleep(0.05)
    return len(words)


# A label and an item, any number of times, and then a last label.
Pages = Annotated[
    Channel[object, Crawler, Parser], Usage(Crawler="mu a.!.(0 & !.a)", Parser="mu a.?.(0 & ?.a)")
]
Words = Annotated[Channel[object, Parser, Index], Usage(Parser="mu a.!.(0 & !.a)", Index="mu a.?.(0 & ?.a)")]


class Pipeline(Ch3[Crawler, Parser, Index]):
    def __init__(self) -> None:
        self.pages: Pages = Channel[object, Crawler, Parser]()
        self.words: Words = Channel[object, Parser, Index]()

    async def crawl(self, names: At[list[str], Crawler]) -> At[int, Index]:
        writes: At[list[asyncio.Task[int]], Index] = []
        for name in names:
            self.pages.select(Next.PAGE @ Crawler())
            self.words.select(Next.PAGE @ Parser())
            words = self.pages.com(await download(name)).split()
            writes.append(asyncio.create_task(write(self.words.com(words))))
        self.pages.select(Next.DONE @ Crawler())
        self.words.select(Next.DONE @ Parser())
        return sum(await asyncio.gather(*writes))


if __name__ == "__main__":
    print(asyncio.run(Pipeline().crawl(["tea", "green tea"] @ Crawler())), "words indexed")
