"""Skipping a test that needs a tool which this machine lacks."""

import os
import shutil
from importlib.util import find_spec

import pytest

_MODULES = ("unicorn",)


def require(*tools):
    """Skip unless each program, or Python module such as "unicorn", is installed.

    With ADC_SIM_REQUIRE_TOOLS set the test fails instead, so that CI cannot pass by skipping.
    """
    missing = [
        tool for tool in tools if not (find_spec if tool in _MODULES else shutil.which)(tool)
    ]
    if not missing:
        return
    reason = f"not installed: {', '.join(missing)}"
    if os.environ.get("ADC_SIM_REQUIRE_TOOLS"):
        pytest.fail(f"{reason}, and ADC_SIM_REQUIRE_TOOLS is set", pytrace=False)
    pytest.skip(reason)
