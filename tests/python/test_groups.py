"""Roles with many members."""

import pytest

import pychoral

SITES = """
        class Site(Group, size=3): ...
        line = SymChannel[object, A, Site]()
"""
SQUARES = SITES + "        print(line.gather(Site.each(pow, line.scatter(range(Site.size())), 2)))"


def test_a_run_chooses_the_size(scratch, transport):
    scratch.choreography(SQUARES)
    assert scratch.run(transport, "--size", "Site=12").lines() == [str([n * n for n in range(12)])]


def test_members_may_be_on_several_hosts(scratch, shared_redis, request):
    scratch.choreography(SQUARES)
    options = ("--size", "Site=2")
    roles = [
        scratch.start_role(role, shared_redis.url, *options, run_id=request.node.name)
        for role in ("Site:1", "A", "Site:0")
    ]
    assert [role.end().lines() for role in roles] == [[], ["[0, 1]"], []]


def test_hosts_that_disagree_on_a_size_refuse_each_other(scratch, redis_server):
    scratch.choreography(SQUARES)
    hub, member = (
        scratch.start_role("A", redis_server.url),
        scratch.start_role("Site:3", redis_server.url, "--size", "Site=4"),
    )
    assert "it has the sizes Site=3, and role Site:3 has Site=4" in hub.end().err
    assert member.end().status == 2


@pytest.mark.parametrize(
    ("options", "error"),
    [
        (["--size", "Site=0"], "must be a whole number from 1 to 10000, not 0"),
        (["--size", "Site=10001"], "from 1 to 10000, not 10001"),
        (["--size", "Site=many"], "a group and a whole number"),
        (["--size", "A=2"], "there is no group A; the groups are Site"),
        (["--size", "Site=5000", "--transport", "process"], "at most 1000 processes"),
        (
            ["--role", "Site:3", "--run-id", "x", "--transport", "redis://127.0.0.1:1"],
            "are A, Site:0 to Site:2",
        ),
        (["--role", "Site", "--run-id", "x", "--transport", "redis://127.0.0.1:1"], "there is no role Site;"),
    ],
    ids=lambda value: value[1] if isinstance(value, list) else "",
)
def test_a_bad_size_or_member_is_a_clear_error(scratch, options, error):
    scratch.choreography(SQUARES)
    ended = scratch.start("run", "main.py", *options).end()
    assert (ended.status, ended.out) == (2, "")
    assert error in ended.err


def test_a_scatter_of_the_wrong_length_sends_nothing(scratch):
    scratch.choreography(SITES + "        Site.each(print, line.scatter([1, 2]))")
    for ended in (scratch.run("thread"), scratch.python("main.py")):
        assert (ended.status, ended.out) == (1, "")
        assert "scatter needs one item for each of 3 members, and got 2" in ended.err


def test_a_gather_that_fails_leaves_no_message_for_the_next(scratch, transport):
    scratch.choreography(f"""{SITES}
        def answer(index, turn):
            if (index, turn) == (0, 0):
                await_mark("gave up")
            if (index, turn) == (1, 1):
                sys.exit(1)
            return turn
        for turn in range(3):
            answers = Site.each(answer, Site.index(), turn)
            try:
                print(line.gather(answers, timeout=60 if turn else 0.05))
            except TimeoutError as error:
                print(error)
                mark("gave up")
            except PeerFailed as error:
                print(error.role)
        print(line.gather(line.broadcast("last"), default=None))
        """)
    ended = scratch.run(transport)
    lines = ["nothing came from role Site:0 within 0.05 s", "Site:1", "Site:1", "['last', None, 'last']"]
    assert (ended.status, ended.out.splitlines()) == (1, lines)


def test_a_frozen_member_holds_up_no_broadcast(scratch):
    scratch.choreography(f"""{SITES}
        def freeze(index):
            if index == 1:
                os.kill(os.getpid(), signal.SIGSTOP)
        pids = line.gather(Site.each(os.getpid))
        Site.each(freeze, Site.index())
        sizes = line.gather(Site.each(len, line.broadcast(bytes(5_000_000))), timeout=1, default=0)
        os.kill(pids[1], signal.SIGCONT)
        print(sizes[1], line.gather(Site.each(len, line.broadcast("abc"))))
        """)
    assert scratch.run("process").lines() == ["0 [3, 3, 3]"]


def test_the_api_gives_a_list_for_a_group(scratch, transport):
    scratch.choreography(f"""{SITES}
        def deal(word: At[str, A]) -> Each[str, Site]:
            return Site.each(str.__mul__, line.broadcast(word), Site.index())
        """)
    assert scratch.start("project", "main.py").end().status == 0
    calls = {"A": lambda endpoint: endpoint.deal("x"), "Site": lambda endpoint: endpoint.deal()}
    results = pychoral.run(scratch.path / "main.py", calls, transport=transport, sizes={"Site": 4})
    assert results == {"A": None, "Site": ["", "x", "xx", "xxx"]}


def test_usages_are_inferred_for_one_member(scratch):
    scratch.choreography(SQUARES)
    inferred = scratch.start("usage", "infer", "main.py").end().out
    assert "!.?" in inferred
    assert "?.!" in inferred
