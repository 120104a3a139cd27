"""A scenario: every setting of one experiment, validated."""

import math
from collections.abc import Mapping
from functools import reduce
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import Field, PrivateAttr

from adc_sim.errors import InputError
from adc_sim.plugin import ControllerCode
from adc_sim.scenario.keys import Section, choice, count, fields_of, text
from adc_sim.scenario.sections import Comparator, Controller, Dac, Frontend, Link, Receiver, Signal
from firmware_model.descriptor import MAX_FRAMES

if TYPE_CHECKING:
    from adc_sim.signals.recordings import Recording

VERSION = 1
DEFAULT_FRAMES = 20
DEFAULT_FULL_SCALE_V = 2.0
STEPS_IN_START = 50


class Scenario(Section):
    """Made by `adc_sim.load`. Keys read as attributes, `scenario.dac.bits`, in SI units.

    A scenario holds the contents of the files that it names, so it can be sent to another machine.
    """

    version: int = count(VERSION, "The version of the scenario format.", ge=1)
    seed: int = count(1, "Fixes every random draw.", ge=0, le=2**63 - 1)
    frames: int | None = count(
        None, "Frames to convert. Absent: 20, or all of a recording.", ge=1, le=MAX_FRAMES
    )
    engine: str = choice("event", ("event", "fast"), "SimPy, or one compiled loop: the same bits.")
    parts: str | None = text(None, "A file of your own parts, relative to the scenario file.")
    signal: Signal = Signal()
    frontend: Frontend = Frontend()
    comparator: Comparator = Comparator()
    dac: Dac = Dac()
    controller: Controller = Controller()
    link: Link = Link()
    receiver: Receiver = Receiver()
    sweep: dict[str, Any] = Field({}, description="A table of keys and values for `adc-sim sweep`.")

    _name: str = PrivateAttr("scenario")
    _folder: Path = PrivateAttr(default_factory=Path)  # where paths in [sweep] start from
    _given: dict[str, Any] = PrivateAttr(default_factory=dict)
    _allow_code: bool = PrivateAttr(False)
    _recording: "Recording | None" = PrivateAttr(None)
    _code: ControllerCode | None = PrivateAttr(None)
    # What `fit_scenario` chose.
    _choices: dict[str, str] = PrivateAttr(default_factory=dict)

    def replace(self, overrides: Mapping[str, Any]) -> "Scenario":
        """A copy with these dotted keys changed. None makes an optional key absent."""
        from adc_sim.scenario.loading import anchored, resolve

        given = self._given | anchored(overrides, Path.cwd())
        return resolve(given, name=self._name, allow_code=self._allow_code, parent=self)

    def __getitem__(self, key: str) -> Any:
        return reduce(getattr, key.split("."), self)

    @property
    def name(self) -> str:
        return self._name

    @property
    def recording(self) -> "Recording | None":
        return self._recording

    @property
    def code(self) -> ControllerCode | None:
        return self._code

    @property
    def m(self) -> int:
        """Bits in a frame."""
        return math.floor(self.frontend.alpha * self.signal.n + 0.5)

    @property
    def frame_count(self) -> int:
        if self._recording is None:
            return self.frames or DEFAULT_FRAMES
        return min(self.frames or self.recorded_frames, self.recorded_frames)

    @property
    def recorded_frames(self) -> int:
        """All that the recording holds, with a last partial one; 0 for a synthetic signal."""
        return -(-len(self._recording.samples) // self.signal.n) if self._recording else 0

    @property
    def input_rate_hz(self) -> float | None:
        return self._recording.rate_hz if self._recording else self.signal.rate

    @property
    def is_adaptive(self) -> bool:
        """Whether the bits steer the threshold."""
        return self.controller.strategy not in ("fixed", "gaussian")

    @property
    def is_fixed_point(self) -> bool:
        is_c = self._code is not None and self._code.is_c
        return self.is_adaptive and (self.controller.arithmetic == "fixed" or is_c)

    @property
    def full_scale_v(self) -> float:
        needs_range = self.dac.bits is not None or self.is_fixed_point
        return self.dac.full_scale or (DEFAULT_FULL_SCALE_V if needs_range else math.inf)

    @property
    def step_v(self) -> float:
        step = self.controller.step
        return abs(self.controller.threshold) / STEPS_IN_START if step is None else step

    @property
    def link_kind(self) -> str:
        return self.link.kind or ("uart" if self.link.baud else "spi")


KEYS = fields_of(Scenario)


def unit_of(key: str) -> str | None:
    """The unit of a numeric key, "" if it has none. None for any other name."""
    return (KEYS[key].json_schema_extra or {}).get("unit") if key in KEYS else None


def dotted_keys(tables: Mapping[str, Any]) -> dict[str, Any]:
    """A stored scenario's values by dotted key."""
    flat: dict[str, Any] = {}
    for name, value in tables.items():
        is_section = isinstance(value, dict) and name not in KEYS
        flat |= {f"{name}.{k}": v for k, v in value.items()} if is_section else {name: value}
    return flat


def require_scenario(scenario: Any, function: str) -> None:
    """Catch a name or a path that is passed where a loaded scenario belongs."""
    if not isinstance(scenario, Scenario):
        raise InputError(
            f"{function} takes a scenario, not {scenario!r}. Use {function}(load({scenario!r}))."
        )
