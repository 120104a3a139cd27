import shutil
import subprocess
import sys

from tests.support import ENVIRONMENT, ROOT

CALLER = """
from firmware_model.callee import value
from firmware_model.jit import kernel

@kernel
def call():
    return value()
"""


def test_cache_is_reused_follows_callees_and_is_optional(tmp_path):
    package = tmp_path / "firmware_model"
    package.mkdir()
    shutil.copy(ROOT / "firmware_model" / "jit.py", package)
    (package / "__init__.py").touch()
    (package / "caller.py").write_text(CALLER)

    def value_and_hits(value, cache):
        callee = f"from firmware_model.jit import kernel\n@kernel\ndef value(): return {value}\n"
        (package / "callee.py").write_text(callee)
        program = (
            "from firmware_model.caller import call; print(call(), len(call.stats.cache_hits))"
        )
        environment = ENVIRONMENT | {"NUMBA_CACHE_DIR": str(cache), "PYTHONPATH": ""}
        command = [sys.executable, "-Bc", program]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    assert value_and_hits(1, tmp_path / "cache") == ["1", "0"]
    assert value_and_hits(1, tmp_path / "cache") == ["1", "1"]
    assert value_and_hits(2, tmp_path / "cache") == ["2", "0"]
    assert value_and_hits(3, package / "jit.py" / "cannot-be-made") == ["3", "0"]
    assert not list(package.rglob("*.nb?"))
