"""The peak memory of an adc-sim command, on Linux."""

import re
import subprocess
import sys

from tests.support import ENVIRONMENT

# The command reads its own peak, since getrusage would report that of the parent it forked from.
_MEASURED = """
import atexit, pathlib, sys
from adc_sim.cli import main
atexit.register(lambda: sys.stderr.write(pathlib.Path("/proc/self/status").read_text()))
main()
"""


def start_measured(*arguments, stdin=None):
    command, pipe = [sys.executable, "-c", _MEASURED, *arguments], subprocess.PIPE
    return subprocess.Popen(command, stdin=stdin, stdout=pipe, stderr=pipe, env=ENVIRONMENT)


def peak_memory_mb(process):
    status = process.stderr.read().decode()
    assert process.wait() == 0, status
    return int(re.search(r"VmHWM:\s*(\d+) kB", status)[1]) / 1024
