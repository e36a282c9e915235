"""Roles started one by one, and a Redis that misbehaves."""

import re
import signal
import subprocess
from urllib.parse import quote

import pytest
import redis
from harness import PACKAGE_PATH, PATIENCE, REPOSITORY, RedisServer, eventually, free_port

import pychoral
from pychoral._local import processes
from pychoral._redis import transport as redis_transport
from pychoral._redis.client import Server

# A sends its argument. Both wait for `go` if there is a second argument.
ECHO = """
        def pause(name):
            if len(sys.argv) > 2:
                mark(name)
                await_mark("go")

        line = SymChannel[str, A, B]()
        heard = line.com(sys.argv[1] @ A())
        pause("paused" @ B())
        print(line.com(heard.upper()))
"""


def await_lobby(server, *roles):
    eventually(lambda: set(server.client.hkeys("pychoral:1:test:lobby")) == {role.encode() for role in roles})


def start_paused(scratch, url):
    scratch.choreography(ECHO)
    roles = [scratch.start_role(role, url, "--", "x", "pause") for role in "AB"]
    scratch.marked("paused")
    return roles


@pytest.mark.parametrize("order", ["AB", "BA"])
def test_roles_start_in_any_order_and_leave_no_keys(scratch, redis_server, order):
    scratch.choreography(ECHO)
    early = scratch.start_role(order[0], redis_server.url, "--", "hi")
    await_lobby(redis_server, order[0])
    late = scratch.start_role(order[1], redis_server.url, "--", "hi")
    assert early.end().lines() + late.end().lines() == ["HI"]
    assert redis_server.client.keys() == []


def test_a_role_says_whom_it_waits_for_and_gives_up(scratch, redis_server):
    scratch.choreography(ECHO)
    ended = scratch.start_role("A", redis_server.url, "--join-timeout", "3").end()
    assert ended.status == 2
    assert ended.err.splitlines() == [
        "note: role A is waiting for B to join run `test`",
        "error: B did not join run `test` within 3 s",
    ]
    assert redis_server.client.keys() == []


def test_a_run_id_can_be_used_again_while_its_first_run_goes_on(scratch, redis_server):
    first = start_paused(scratch, redis_server.url)
    second = [scratch.start_role(role, redis_server.url, "--", "second") for role in "AB"]
    assert second[0].end().lines() == ["SECOND"]
    scratch.write("go", "")
    assert first[0].end().lines() == ["X"]


def test_a_killed_run_leaves_keys_that_expire_and_reach_no_later_run(scratch, redis_server):
    scratch.choreography("""
        lock = SharedLock[A, B]()
        line = Channel[str, A, B]()
        with lock @ A():
            word = line.com(sys.argv[1] @ A())
            mark("sent" @ A())
            await_mark("go" @ A())
        with lock @ B():
            print(word)
        """)
    old = [scratch.start_role(role, redis_server.url, "--", "old") for role in "AB"]
    scratch.marked("sent")
    eventually(lambda: redis_server.client.keys("*:waiting"))
    for role in old:
        role.send_signal(signal.SIGSTOP)
    for role in old:
        role.kill()
    assert all(redis_server.client.ttl(key) > 0 for key in redis_server.client.scan_iter())
    scratch.write("go", "")
    new = [scratch.start_role(role, redis_server.url, "--", "new") for role in "AB"]
    assert new[1].end().lines() == ["new"]


def test_a_semaphore_is_a_count(scratch, redis_server):
    scratch.choreography("""
        with SharedSemaphore[A, B](5_000_000) @ A():
            mark("holding" @ A())
            await_mark("go" @ A())
        """)
    started = scratch.start_roles(redis_server.url)
    scratch.marked("holding")
    [meeting] = set(redis_server.client.scan_iter(_type="hash"))
    assert redis_server.client.hget(meeting, "free:A,B:0") == b"4999999"
    assert sum(map(redis_server.client.llen, set(redis_server.client.scan_iter(_type="list")))) == 1
    scratch.write("go", "")
    assert started.end().status == 0
    assert redis_server.client.keys() == []


def test_a_waiting_role_is_replaced_only_once_it_is_dead(scratch, redis_server):
    scratch.choreography(ECHO)
    first = scratch.start_role("A", redis_server.url, "--", "first")
    await_lobby(redis_server, "A")
    assert "another role A is already waiting" in scratch.start_role("A", redis_server.url).end().err
    first.kill()
    first.wait()
    roles = [scratch.start_role(role, redis_server.url, "--", "again") for role in "BA"]
    assert roles[1].end().lines() == ["AGAIN"]


def test_different_versions_refuse_each_other_before_anything_runs(scratch, redis_server):
    text = 'print("ran" @ A())\nChannel[int, B, C]().com(Channel[int, A, B]().com({} @ A()))'
    scratch.choreography(text.format(1))
    first = scratch.start_role("A", redis_server.url)
    await_lobby(redis_server, "A")
    scratch.choreography(text.format(2))
    endings = [scratch.start_role(role, redis_server.url).end() for role in "BC"]
    for ended in (first.end(), *endings):
        assert (ended.status, ended.out) == (2, "")
        assert "different version of the choreography" in ended.err
    assert redis_server.client.keys() == []


def test_a_role_on_another_host_hears_who_died(scratch, redis_server):
    asker, answerer = start_paused(scratch, redis_server.url)
    answerer.kill()
    ended = asker.end()
    assert ended.status == 1
    assert ended.err == "error: role A was left waiting at main.py:10: role B died or lost its connection\n"
    assert redis_server.client.keys() == []


def test_a_silent_host_is_given_up(scratch, redis_server):
    asker, answerer = start_paused(scratch, redis_server.url)
    answerer.send_signal(signal.SIGSTOP)
    [meeting] = set(redis_server.client.scan_iter(_type="hash"))

    def age():
        redis_server.client.eval("return redis.call('HINCRBY', KEYS[1], 'heard:B', -31)", 1, meeting)
        return asker.poll() is not None

    eventually(age)
    assert "role B has been silent for 30 s" in asker.end().err


def test_a_redis_that_is_down_is_one_clear_error(scratch):
    scratch.choreography(ECHO)
    url = f"redis://127.0.0.1:{free_port()}"
    ended = scratch.run(url)
    assert ended.status == 2
    [line] = ended.err.splitlines()
    assert line.startswith(f"error: cannot connect to Redis at {url}: ")


def restart(server):
    server.client.save()
    server.stop()
    server.start()


@pytest.mark.parametrize(
    "mishap",
    [
        RedisServer.stop,
        restart,
        pytest.param(lambda server: server.process.send_signal(signal.SIGSTOP), id="freeze"),
        pytest.param(lambda server: server.client.flushall(), id="flush"),
        pytest.param(lambda server: server.client.client_kill_filter(_type="normal", skipme=True), id="cut"),
    ],
)
def test_a_redis_that_goes_away_is_a_clear_error(scratch, redis_server, mishap):
    asker, answerer = start_paused(scratch, redis_server.url)
    mishap(redis_server)
    scratch.write("go", "")
    for ended in (asker.end(), answerer.end()):
        assert (ended.status, ended.out) == (2, "")
        assert ended.err.startswith(f"error: lost the run on Redis at {redis_server.url}: ")


def test_a_lost_message_is_noticed(scratch, redis_server):
    asker, answerer = start_paused(scratch, redis_server.url)
    [meeting] = set(redis_server.client.scan_iter(_type="hash"))
    # As if a letter to A had been posted and then evicted.
    redis_server.client.hincrby(meeting, "sent:A")
    assert "messages were evicted" in asker.end().err
    scratch.write("go", "")
    assert answerer.end().out == ""


def test_a_password_works_and_is_never_shown(scratch, tmp_path):
    scratch.choreography(ECHO)
    password = "hunter/2@#"
    with RedisServer(tmp_path, password=password) as server:
        address = f"127.0.0.1:{server.port}"
        roles = start_paused(scratch, f"redis://:{quote(password, safe='')}@{address}/3")
        assert "hunter" not in subprocess.check_output(["ps", "-ww", "-p", str(roles[0].pid)], text=True)
        refused = [
            scratch.run(url)
            for url in (
                f"redis://kit:hunter3@{address}",
                f"redis://{address}?password=hunter3",
                f"redis://:{password}@{address}",
                f"redis://{address}?pasword=hunter3",
                "redis://:hunter3",
            )
        ]
    for ended in (*refused, roles[0].end()):
        assert ended.status == 2
        assert "Redis" in ended.err
        assert "hunter" not in ended.err + ended.out


def test_tls_is_used_and_verified(scratch, tmp_path):
    scratch.choreography(ECHO)
    key, certificate, port = tmp_path / "key.pem", tmp_path / "certificate.pem", free_port()
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1 -subj /CN=test"
    files = ["-keyout", key, "-out", certificate, "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run([*request.split(), *files], check=True, capture_output=True)
    options = ["--tls-port", str(port), "--tls-key-file", key, "--tls-cert-file", certificate]
    with RedisServer(tmp_path, *options, "--tls-auth-clients", "no"):
        url, trust = f"rediss://127.0.0.1:{port}", f"?ssl_ca_certs={certificate}"
        assert scratch.run(url + trust, "--", "hi").lines() == ["HI"]
        assert "certificate verify failed" in scratch.run(url, "--", "hi").err
        assert "Hostname mismatch" in scratch.run(f"rediss://localhost:{port}{trust}", "--", "hi").err


def test_the_host_name_is_checked_whatever_the_clients_default(monkeypatch):
    options = {}
    monkeypatch.setattr(redis.connection.SSLConnection, "__init__", lambda _, **given: options.update(given))
    monkeypatch.setattr(redis.connection.SSLConnection, "__del__", lambda _: None, raising=False)
    Server("rediss://127.0.0.1:1")
    assert options["ssl_check_hostname"] is True


def test_a_server_that_closes_idle_connections_ends_no_run(scratch, tmp_path):
    with RedisServer(tmp_path, "--timeout", "1") as server:
        asker, answerer = start_paused(scratch, server.url)
        # Those that write, since the others subscribe or poll.
        before = len(server.client.client_list())
        eventually(lambda: len(server.client.client_list()) <= before - 2)
        scratch.write("go", "")
        assert asker.end().lines() + answerer.end().lines() == ["X"]


def documented_acl():
    line = re.search(r"^ACL SETUSER .*", (REPOSITORY / "docs" / "running.md").read_text(), re.MULTILINE)
    return line[0].split()


# Two wait for one lock, one of them in vain, so that every script runs.
CONTENDED = """
        lock, line = SharedLock[A, B](), SymChannel[str, A, B]()
        with lock @ A():
            line.com("held" @ A())
            print(line.com(str((lock @ B()).acquire(timeout=0.3))))
        with lock @ B():
            print("got it" @ B())
"""


def test_the_documented_acl_is_enough(scratch, redis_server):
    scratch.choreography(CONTENDED)
    redis_server.client.execute_command(*documented_acl())
    url = f"redis://pychoral:PASSWORD@127.0.0.1:{redis_server.port}/2"
    assert scratch.run(url).lines() == ["False", "got it"]
    assert "did not join" in scratch.start_role("A", url, "--join-timeout", "0").end().err
    # The client also offers its name and version, and does not mind a refusal.
    assert [entry for entry in redis_server.client.acl_log() if "client" not in str(entry["object"])] == []
    sources = "".join(path.read_text() for path in (PACKAGE_PATH / "pychoral" / "_redis").glob("*.py"))
    used = set(re.findall(r"""(?:call|send_command)\(['"]([A-Z]+)""", sources)) | {"SELECT"}
    assert {f"+{command.lower()}" for command in used} == {word for word in documented_acl() if "+" in word}


@pytest.mark.parametrize("command", ["select", "subscribe", "eval", "time", "expire", "sadd"])
def test_a_refused_command_is_named(scratch, redis_server, command):
    scratch.choreography(CONTENDED)
    redis_server.client.execute_command(*documented_acl(), f"-{command}")
    ended = scratch.run(f"redis://pychoral:PASSWORD@127.0.0.1:{redis_server.port}/2")
    assert ended.status == 2
    assert re.search(f"refused {command.upper()}|'{command}' command", ended.err), ended.err


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_frozen_role_under_one_command_is_reported(scratch, redis_server, monkeypatch):
    for module in (processes, redis_transport):
        monkeypatch.setattr(module, "SILENCE_SECONDS", 3)
    scratch.write(
        "main.py",
        """
        import os, signal
        from pychoral import *
        class A(Role): ...
        class B(Role): ...
        print(Channel[None, B, A]().com(os.kill(os.getpid(), signal.SIGSTOP) @ B()))
        """,
    )
    assert scratch.start("project", "main.py").end().status == 0
    with pytest.raises(pychoral.RoleFailed, match="role B has been silent for 3 s"):
        pychoral.run(scratch.path / "main.py", transport=redis_server.url, timeout=PATIENCE)


@pytest.mark.parametrize("command", ["run", "check", "project", "audit"])
def test_a_url_in_place_of_a_file_is_not_quoted(scratch, command):
    ended = scratch.start(command, "redis://:hunter2@127.0.0.1:1").end()
    assert (ended.status, ended.out) == (2, "")
    assert "is a URL" in ended.err
    assert "hunter2" not in ended.err


def test_the_api_quotes_no_url_either():
    with pytest.raises(
        ValueError, match=r"^a URL was given where a file is expected; pass it as `transport`$"
    ):
        pychoral.run("redis://:hunter2@127.0.0.1:1")
