import asyncio

async def crawl(fetch, urls: list[str]):
    limit = asyncio.Semaphore(10)  # pychoral: usage=semaphore(10)
    async def one(url):
        async with limit:
            return await fetch(url)
    out = []
    for t in asyncio.as_completed([one(u) for u in urls]):
        out.append(await t)
    return out
