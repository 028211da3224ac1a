import json
import os
import subprocess
import sys
import threading
import time

import pytest

from tepstor_cli.artifacts import holder_of, lock, locked
from tepstor_cli.errors import StoppedError
from tepstor_cli.events import Control


def impatient():
    """A control that gives up as soon as it is told to wait."""
    control = Control(emit=lambda notice: control.interrupt.set())
    return control


def leave_lock(folder, age=0.0, text=None, **owner):
    path = folder / ".plan.lock"
    path.write_text(
        json.dumps({"host": lock._host(), "pid": 1, "started": 0, **owner}) if text is None else text
    )
    os.utime(path, (time.time() - age,) * 2)


def test_holders_take_turns(tmp_path):
    counter = tmp_path / "count"
    counter.write_text("0")

    def add():
        with locked(tmp_path / "plan.nc", Control()):
            value = int(counter.read_text())
            time.sleep(0.02)
            counter.write_text(str(value + 1))

    threads = [threading.Thread(target=add) for _ in range(5)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert (counter.read_text(), os.listdir(tmp_path)) == ("5", ["count"])


def test_a_waiter_that_gives_up_leaves_the_lock_alone(tmp_path):
    with locked(tmp_path / "plan.nc", Control()):
        with pytest.raises(StoppedError), locked(tmp_path / "plan.nc", impatient()):
            pass
        assert f"process {os.getpid()}" in holder_of(tmp_path / "plan.nc")
    assert holder_of(tmp_path / "plan.nc") is None


def test_dead_runs_do_not_block_and_their_drafts_go(tmp_path):
    ended = subprocess.Popen([sys.executable, "-S", "-c", ""])
    ended.wait()
    dead = [{"pid": ended.pid}, {"pid": os.getpid()}, {"host": "node7", "age": 100}, {"text": "", "age": 10}]
    for owner in dead:
        leave_lock(tmp_path, **owner)
        (tmp_path / ".plan.checkpoint.nc.123.tmp").touch()
        with locked(tmp_path / "plan.nc", impatient()):
            assert os.listdir(tmp_path) == [".plan.lock"]


def test_another_host_holds_its_lock_while_it_beats(tmp_path):
    leave_lock(tmp_path, age=20, host="node7", pid=41)
    assert holder_of(tmp_path / "plan.nc") == "process 41 on node7"
    with pytest.raises(StoppedError), locked(tmp_path / "plan.nc", impatient()):
        pass
