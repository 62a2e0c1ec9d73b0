"""Jobs that run until a test stops them, so that no test depends on how fast they are."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

from support import TIMEOUT, assert_same

import seecn

SCENARIO = Path(__file__).with_name("endless.toml")
SEECN = [sys.executable, "-m", "seecn"]
TABLES = ("series", "nodes", "edges", "transmissions")


def wait_for(condition, process=None, timeout=TIMEOUT, pause=0.005):
    deadline = time.monotonic() + timeout
    while not (found := condition()):
        assert process is None or process.poll() is None, process.communicate()
        assert time.monotonic() < deadline, "timed out"
        time.sleep(pause)
    return found


@contextlib.contextmanager
def started(*command, **options):
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    command = list(map(str, command))
    with subprocess.Popen(command, text=True, start_new_session=True, **pipes | options) as process:
        try:
            yield process
        finally:
            for pid in family(process.pid) if process.poll() is None else ():
                with contextlib.suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)


def endless(path, *more):
    return [*SEECN, "run", SCENARIO, "-o", path, "--checkpoint-every", 50, *more]


def ended(process, status):
    """Its messages."""
    messages = process.communicate(timeout=TIMEOUT)[1]
    assert process.returncode == status, messages
    assert "Traceback" not in messages
    return messages


def proc(pid, name):
    try:
        return Path(f"/proc/{pid}/{name}").read_text(errors="replace")
    except OSError:
        return ""


def status_of(pid):
    """The fields of /proc/PID/stat after the name: state, parent, ..."""
    return proc(pid, "stat").rpartition(")")[2].split()


def alive(pid):
    return status_of(pid)[:1] not in ([], ["Z"], ["X"])


def family(pid):
    """The process and its descendants."""
    parents = {int(each): status_of(each)[1:2] for each in os.listdir("/proc") if each.isdecimal()}
    found = [pid]
    for member in found:
        found += [each for each, parent in parents.items() if parent == [str(member)]]
    return found


def ranks_of(process):
    """Process ids, by rank."""
    found = {}
    for pid in family(process.pid):
        for entry in proc(pid, "environ").split("\0"):
            if entry.startswith(("PMI_RANK=", "PMIX_RANK=")):
                found.setdefault(int(entry.partition("=")[2]), pid)
    return [found[rank] for rank in sorted(found)]


def listens(pid):
    caught = proc(pid, "status").partition("SigCgt:")[2].split()[:1]
    wanted = 1 << signal.SIGTERM - 1 | 1 << signal.SIGUSR1 - 1
    return bool(caught) and int(caught[0], 16) & wanted == wanted


def unbroken(until, **values):
    return seecn.run(SCENARIO, set={"run.until": until, **values})


def assert_continues(path, status="stopped", **values):
    """The file is a checkpoint that resumes to what an unbroken run gives."""
    checkpoint = seecn.load(path)
    assert checkpoint.status == status
    until = checkpoint.series["time"][-1] + 3
    assert_same(seecn.resume(path, until=until), unbroken(until, **values), TABLES)
    assert [each.name for each in path.parent.glob(path.name + "*")] == [path.name]
