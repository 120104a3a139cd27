"""The sample rate: the user's, else that of the time column, else the one the file states."""

import math

import numpy as np

from adc_sim.signals.recordings.labels import SECONDS
from adc_sim.signals.recordings.roles import Choice
from adc_sim.signals.recordings.source import Column, Source
from adc_sim.signals.recordings.timebase import Grid


def settle_rate(
    given_hz: float | None, source: Source, choice: Choice, grid: Grid | None, notices: list[str]
) -> float | None:
    """The rate to use, or None if nothing gives one."""
    doubts: list[str] = []
    rate_hz = None
    if grid and choice.axis and not choice.axis_counts_rows:
        rate_hz = _from_times(grid, choice.axis, source, doubts)
    if rate_hz is None and source.rate_hz:
        stride = grid.step if grid and choice.axis_counts_rows else 1.0
        rate_hz = source.rate_hz / stride
        if source.rate_origin:
            rows = f" and an index that advances by {stride:g}" if stride != 1 else ""
            doubts.append(f"The rate of {rate_hz:.12g} Hz comes from {source.rate_origin}{rows}.")
    if given_hz is None:
        notices += doubts
        return rate_hz
    if rate_hz and not math.isclose(given_hz, rate_hz):
        notices.append(
            f"signal.rate = {given_hz:.12g} Hz replaces the file's {rate_hz:.12g} Hz. The "
            "samples are not resampled to it."
        )
    return float(given_hz)


def _from_times(grid: Grid, axis: Column, source: Source, doubts: list[str]) -> float | None:
    """The rate that the times give, or None if their unit is unknown."""

    def is_stated(rate_hz: float) -> bool:
        return math.isclose(rate_hz, source.rate_hz or 0, rel_tol=1e-3)

    rate_hz = _shortest_rate(grid.step * SECONDS.get(axis.unit or "s", 1.0), grid.doubt)
    if is_stated(rate_hz):
        return rate_hz
    if axis.unit not in SECONDS:
        if any(is_stated(rate_hz * scale) for scale in (1e3, 1e6, 1e9)):
            return None
        # Whole numbers are as often milliseconds, microseconds or ticks as they are seconds.
        if axis.unit or not (axis.preview > np.floor(axis.preview)).any():
            if not source.rate_hz:
                doubts.append(
                    f"The unit of time in {axis.title} is unknown, so the file gives no rate. "
                    "signal.rate sets it."
                )
            return None
        doubts.append(
            f"The times in {axis.title} have no unit and were read as seconds. If they are not, "
            "set signal.rate."
        )
    if source.rate_hz:
        doubts.append(
            f"The times give {rate_hz:.12g} Hz, which is used, but {source.rate_origin} states "
            f"{source.rate_hz:.12g} Hz. signal.rate overrides both."
        )
    return rate_hz


def _shortest_rate(step_s: float, doubt: float) -> float:
    """The rate or step with the fewest digits that the stamps allow: 360 Hz, not 359.999996."""
    for decimals in range(15):
        short_step_s = float(f"{step_s:.{decimals}e}")
        for rate_hz in (float(f"{1 / step_s:.{decimals}e}"), float(f"{1 / short_step_s:.15g}")):
            if abs(rate_hz * step_s - 1) <= doubt + 1e-14:
                return rate_hz
    return 1 / step_s
