"""A scenario for a recording that comes with none."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from adc_sim.errors import InputError
from adc_sim.scenario.loading import anchored, resolve
from adc_sim.scenario.schema import KEYS, Scenario
from adc_sim.scenario.sections import MAX_SAMPLE_RATE_HZ
from adc_sim.scenario.units import format_quantity
from adc_sim.signals.bases import basis_matrix, check_basis

_START = {
    "engine": "fast",
    "signal.n": 256,
    "frontend.alpha": 4,
    "receiver.decoder": "l1-fast",
}
_BASES = ("identity", "dct", "haar", "db4", "sym8")
_RMS_V = 0.35
_RATE_MARGIN = 1.2
_FRAMES_STUDIED = 256
_ENERGY_SHARE = 0.95
# White noise needs 45% of its coefficients; from about half of that, l1 gains little.
_MOST_NEEDED = 0.25


def fit_scenario(
    recording: str | PathLike[str],
    overrides: Mapping[str, Any] | None = None,
    *,
    allow_code: bool = False,
) -> Scenario:
    """A scenario whose gain, λ₀, basis and clock fit the recording, unless `overrides` sets them.

    Its result lists the choices in `chosen`, and warns if the signal is not sparse.
    """
    wanted = anchored({"signal.file": recording, **(overrides or {})}, Path.cwd())
    start = dict(_START)
    if str(wanted.get("controller.strategy")).lower() == "closed-loop":
        start |= {"engine": "event", "receiver.decoder": "bayes"}
    scenario = resolve(start | wanted, name=Path(recording).name, allow_code=allow_code)
    frames = _some_frames(scenario)
    rms = float(np.sqrt(np.mean(frames**2)))
    if not np.ptp(frames, axis=1).any():
        raise InputError(f"{recording}: the signal is constant. Choose another signal.channel.")

    names = [scenario.signal.basis] if "signal.basis" in wanted else _usable_bases(frames.shape[1])
    needed = {name: _share_needed(frames, name) for name in names}
    basis = min(needed, key=needed.__getitem__)
    gain = scenario.frontend.gain if "frontend.gain" in wanted else float(f"{_RMS_V / rms:.2g}")
    threshold = NormalDist().inv_cdf(scenario.controller.target) * rms * gain
    is_gaussian = scenario.controller.strategy == "gaussian"
    chosen: dict[str, Any] = {
        "signal.basis": basis,
        "frontend.gain": gain,
        f"controller.threshold{'_std' if is_gaussian else ''}": float(f"{threshold:.2g}"),
    }
    if scenario.controller.strategy == "adaptive" and scenario.m >= 256 and threshold > 0:
        chosen["controller.search"] = "each-frame"
    needed_hz = _RATE_MARGIN * scenario.frontend.alpha * (scenario.input_rate_hz or 0)
    if needed_hz > scenario.frontend.sample_rate:
        chosen["frontend.sample_rate"] = min(float(f"{needed_hz:.2g}"), MAX_SAMPLE_RATE_HZ)
    chosen = {key: value for key, value in chosen.items() if key not in wanted}

    fitted = scenario.replace(chosen)
    fitted._choices = {key: _as_typed(key, value) for key, value in chosen.items()}
    if needed[basis] > _MOST_NEEDED:
        fitted._cautions = (
            f"The signal is not sparse enough for this kind of converter: in the {basis} basis, "
            f"{needed[basis]:.0%} of the coefficients are needed for {_ENERGY_SHARE:.0%} of its "
            "energy. An ordinary ADC will do better with the same bits.",
        )
    return fitted


def _as_typed(key: str, value: Any) -> str:
    unit = KEYS[key].json_schema_extra.get("unit")
    return format_quantity(value, unit) if unit else str(value)


def _some_frames(scenario: Scenario) -> NDArray[np.float64]:
    from adc_sim.signals.sources import input_frames

    numbers = np.unique(np.linspace(0, scenario.frame_count - 1, _FRAMES_STUDIED).astype(int))
    return np.vstack([input_frames(scenario, int(number), 1).centred for number in numbers])


def _usable_bases(n: int) -> list[str]:
    usable = []
    for name in _BASES:
        try:
            check_basis(name, n)
        except ValueError:
            continue
        usable.append(name)
    return usable


def _share_needed(frames: NDArray[np.float64], basis: str) -> float:
    """The share of each frame's largest coefficients that hold most of the energy of them all."""
    matrix = basis_matrix(basis, frames.shape[1])
    energies = (frames if matrix is None else frames @ matrix) ** 2
    held = np.cumsum(np.sort(energies)[:, ::-1].sum(axis=0)) / energies.sum()
    count = np.interp(_ENERGY_SHARE, [0, *held], np.arange(len(held) + 1))
    return float(count / len(held))
