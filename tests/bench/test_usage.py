"""The benchmarks' yardstick counts and ends every process of a command."""

import sys

import psutil

from benchmarks.usage import measure

# Each of the two processes holds 150 MB.
FAMILY = """
import subprocess, sys
held = b"x" * 150_000_000
code = "import time; held = b'x' * 150_000_000; time.sleep({seconds})"
child = subprocess.Popen([sys.executable, "-c", code])
print(child.pid, flush=True)
sys.exit(child.wait() + 7)
"""


def test_memory_is_that_of_all_processes_together(tmp_path):
    usage = measure([sys.executable, "-c", FAMILY.format(seconds=2)], tmp_path / "log")
    assert 0.3 < usage.peak_gb < 0.4
    assert (usage.status, usage.timed_out) == (7, False)


def test_a_timeout_ends_the_children_too(tmp_path):
    usage = measure([sys.executable, "-c", FAMILY.format(seconds=600)], tmp_path / "log", timeout=3)
    assert usage.timed_out
    child = int(usage.log.read_text())
    try:
        psutil.Process(child).wait(5)
    except psutil.NoSuchProcess:
        pass
    except psutil.TimeoutExpired:  # in a container, nobody may reap an orphan
        assert psutil.Process(child).status() == psutil.STATUS_ZOMBIE
