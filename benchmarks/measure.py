"""The time and peak memory of a whole command.

A process inherits the peak memory of the one that starts it, so the command is started by a
small interpreter that runs this file and nothing else.
"""

import json
import os
import signal
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple


class Usage(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float
    status: int
    timed_out: bool
    log: str = ""


def measure(command: Sequence[str], folder: Path, limit: float) -> Usage:
    """Runs the command in the folder, and ends it after `limit` seconds."""
    launcher = [sys.executable, "-I", "-S", __file__, str(limit), *command]
    done = subprocess.run(launcher, cwd=folder, stdout=subprocess.PIPE, check=True)
    return Usage(*json.loads(done.stdout))._replace(log=(folder / "log").read_text())


def _launch(limit: float, command: Sequence[str]) -> Usage:
    expired = False

    def expire(*_: object) -> None:
        nonlocal expired
        expired = True
        os.kill(process.pid, signal.SIGKILL)

    signal.signal(signal.SIGALRM, expire)
    with open("log", "w") as log:
        start = time.perf_counter()
        process = subprocess.Popen(command, stdout=log, stderr=log)
        signal.setitimer(signal.ITIMER_REAL, limit)
        _, status, used = os.wait4(process.pid, 0)
        signal.setitimer(signal.ITIMER_REAL, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    peak = used.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    cpu = used.ru_utime + used.ru_stime
    return Usage(time.perf_counter() - start, cpu, peak, process.returncode, expired)


if __name__ == "__main__":
    print(json.dumps(_launch(float(sys.argv[1]), sys.argv[2:])))
