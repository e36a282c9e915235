"""While a role awaits a message or a lock, its other tasks go on."""

import pytest

WAITS = {
    "com": "print(line.com(await_mark('ran' @ B())))",
    "select": "await_mark('ran' @ B()); line.select('on' @ B()); print(None @ A())",
    "gather": "print(*sites.gather(Site.each(await_mark, 'ran')))",
    "with": "line.com((gate @ B()).acquire()); await_mark('ran' @ B()); (gate @ B()).release(); await enter()",
    "acquire": "line.com((gate @ B()).acquire()); await_mark('ran' @ B()); (gate @ B()).release(); await take()",
}


@pytest.mark.parametrize("wait", WAITS.values(), ids=WAITS)
def test_another_task_runs_during_a_wait(scratch, transport, wait):
    scratch.choreography(f"""
        import asyncio
        class Site(Group, size=1): ...
        line, sites, gate = SymChannel[object, A, B](), SymChannel[object, A, Site](), SharedLock[A, B]()
        async def later(name):
            await asyncio.sleep(0.2)
            mark(name)
        async def enter():
            with gate @ A():
                print(None @ A())
        async def take():
            (gate @ A()).acquire(timeout=60)
            print((gate @ A()).release())
        async def main():
            task = asyncio.create_task(later("ran" @ A()))
            {wait}
            await task
        asyncio.run(main())
        """)
    assert scratch.run(transport, "--timeout", "60").lines() == ["None"]


def test_deadlines_and_failures_reach_a_task(scratch, transport):
    scratch.choreography("""
        import asyncio
        line = SymChannel[object, A, B]()
        async def main():
            try:
                print(line.com(await_mark("gave up" @ B()), timeout=0.05))
            except TimeoutError as error:
                print(error)
                mark("gave up")
            print(line.com("second" @ B()).upper())
            try:
                print(line.com(1 // (0 @ B())))
            except PeerFailed as error:
                print(error.role)
        asyncio.run(main())
        """)
    ended = scratch.run(transport)
    assert (ended.status, ended.out.splitlines()) == (
        1,
        ["nothing came from role B within 0.05 s", "SECOND", "B"],
    )


def test_a_run_that_times_out_names_what_a_task_awaits(scratch):
    scratch.choreography("""
        import asyncio
        async def main():
            Channel[None, B, A]().com(await asyncio.sleep(60 @ B()))
        asyncio.run(main())
        """)
    assert "A was waiting for B at main.py:4" in scratch.run("process", "--timeout", "3").err
