"""Measuring a child process."""

import os


def wait_for(process):
    """The resource usage of a child, once it has ended well."""
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    assert process.returncode == 0, process.stderr.read()
    return usage


def peak_memory_mb(usage):
    return usage.ru_maxrss / 1024
