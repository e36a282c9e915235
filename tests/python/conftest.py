"""Fixtures: a scratch folder with the binary, and real Redis servers on loopback."""

import pytest
from harness import RedisServer, Scratch


@pytest.fixture
def scratch(tmp_path):
    folder = Scratch(tmp_path / "work")
    yield folder
    folder.stop_all()


@pytest.fixture(scope="session")
def shared_redis(tmp_path_factory):
    with RedisServer(tmp_path_factory.mktemp("redis")) as server:
        yield server


@pytest.fixture
def redis_server(tmp_path):
    """A server that the test may stop, or expect to be empty."""
    with RedisServer(tmp_path) as server:
        yield server


@pytest.fixture(params=["thread", "process", "redis"])
def transport(request):
    return request.getfixturevalue("shared_redis").url if request.param == "redis" else request.param


@pytest.fixture(params=["process", "redis"])
def forking_transport(request):
    return request.getfixturevalue("shared_redis").url if request.param == "redis" else request.param
