"""Digests of all that decides a sweep's numbers, so that two sweeps are never taken for one."""

import hashlib
import json
import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

from adc_sim.plugin import ControllerCode
from adc_sim.storage.result_folder import provenance
from adc_sim.studies.sweep.grid import Grid

_ROOT = Path(__file__).parents[3]
_MODEL = (
    "adc_sim/emulation",
    "adc_sim/hardware",
    "adc_sim/receiver",
    "adc_sim/replica",
    "adc_sim/scenario",
    "adc_sim/signals",
    "firmware_model",
)
# Files count by their contents, so that a study can be moved.
_PATHS: Any = {"parts": True, "signal": {"file"}, "controller": {"code"}}
_INCLUDE = re.compile(r'^\s*#\s*include\s*["<]([^">\n]+)[">]', re.M)


def identity(grid: Grid) -> dict[str, str]:
    """A digest for each thing that can change, by the name that an error gives it."""
    scenarios = [point.scenario for point in grid.points]
    recordings = {id(each.recording): each.recording for each in scenarios if each.recording}
    codes = dict.fromkeys(each.code for each in scenarios if each.code)
    return {
        "grid": _digest(point.settings for point in grid.points),
        "scenario": _digest(each.model_dump(exclude=_PATHS) for each in scenarios),
        "width or max_frames": _digest([grid.precision and vars(grid.precision)]),
        "recording": _digest(
            [hashlib.sha256(each.samples.tobytes()).hexdigest(), each.rate_hz]
            for each in recordings.values()
        ),
        "controller code": _digest([c.source, *included_files(c).values()] for c in codes),
        "version of adc-sim or of a library": _digest([software()]),
    }


@cache
def software() -> dict[str, str]:
    """The libraries' versions, and a digest of the model's source, which shows local edits."""
    sources = sorted(path for folder in _MODEL for path in (_ROOT / folder).rglob("*.py"))
    versions = {k: v for k, v in provenance()["versions"].items() if k != "python"}
    return versions | {"model source": _digest(path.read_text("utf-8") for path in sources)}


def included_files(code: ControllerCode) -> dict[Path, str]:
    """The text of the user's own headers that a C controller includes, directly or not."""
    found: dict[Path, str] = {}
    unread = [(code.path.parent, code.source)] if code.is_c else []
    while unread:
        folder, source = unread.pop()
        for name in _INCLUDE.findall(source):
            for path in ((folder / name).resolve(), (code.path.parent / name).resolve()):
                if path.is_file() and path not in found:
                    found[path] = path.read_text("utf-8", errors="replace")
                    unread.append((path.parent, found[path]))
    return found


def _digest(parts: Iterable[Any]) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(json.dumps(part, sort_keys=True).encode() + b"\n")
    return digest.hexdigest()[:16]
