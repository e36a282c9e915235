"""`released/` holds endpoints that version 0.1.0 wrote. They must keep working, and are never regenerated."""

import shutil
from pathlib import Path

import pytest

RELEASED = Path(__file__).with_name("released")


@pytest.mark.parametrize("name", ["matching.py", "shared_lock.py", "sign_in.py"])
def test_old_endpoints_run_and_pass_their_audit(scratch, transport, name):
    shutil.copytree(RELEASED, scratch.path, dirs_exist_ok=True)
    driver = f"import pychoral; pychoral.run({name!r}, transport={transport!r})"
    # Only the command keeps the lines of several roles apart.
    ended = scratch.python("-c", driver)
    assert ended.status == 0, ended.err
    assert sorted("".join(ended.out.split())) == sorted("".join(scratch.python(name).out.split()))
    assert scratch.start("audit", name).end().status == 0
