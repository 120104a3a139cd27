"""One channel of a recording, at an even rate, whatever the format of the file."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from adc_sim.errors import InputError, suggest
from adc_sim.signals.recordings import labels
from adc_sim.signals.recordings.arrays import ARRAY_MAGIC, open_arrays
from adc_sim.signals.recordings.audio import AUDIO_MAGIC, open_audio
from adc_sim.signals.recordings.cells import DAY_S, DecimalMark
from adc_sim.signals.recordings.faults import repair
from adc_sim.signals.recordings.roles import Choice, choose
from adc_sim.signals.recordings.source import (
    MAX_FILE_BYTES,
    Floats,
    RecordingError,
    Series,
    Source,
)
from adc_sim.signals.recordings.table import HEAD_BYTES, open_table
from adc_sim.signals.recordings.timebase import Grid, even_grid
from adc_sim.text import read_bytes

_SAME_RATE = 1e-3


@dataclass(frozen=True)
class Recording:
    """Evenly spaced, finite samples of one channel, and what was assumed in reading them."""

    samples: Floats  # shape (length,), in the file's own unit; sound as a fraction of full scale
    rate_hz: float | None
    channel: str
    unit: str | None
    notices: tuple[str, ...]


def read_recording(
    path: Path,
    *,
    channel: str | int | None = None,
    rate_hz: float | None = None,
    time_column: str | int | None = None,
    decimal: DecimalMark | None = None,
    gaps: Literal["refuse", "interpolate"] = "refuse",
) -> Recording:
    """Read a table of text, a WAV file or a NumPy file, told apart by their content.

    `channel` is a name, or a number that counts the signal channels from 1. `time_column` is a
    name, a number that counts all columns from 1, or "none". `rate_hz` replaces the file's rate
    without resampling. Raises InputError, naming the line and the scenario key that settles it,
    where the file is ambiguous or has gaps.
    """
    _check_options(rate_hz, decimal, gaps)
    path = Path(path)
    head = read_bytes(path, max_file_bytes=MAX_FILE_BYTES, count=HEAD_BYTES)
    notices: list[str] = []
    try:
        if head.startswith(AUDIO_MAGIC):
            source = open_audio(path)
            notices += _unused("a sound file", decimal=decimal, time_column=time_column)
            time_column = None
        elif head.startswith(ARRAY_MAGIC):
            source = open_arrays(path, head)
            notices += _unused("a NumPy file", decimal=decimal)
        else:
            source = open_table(path, head, decimal)
        notices += source.notices
        choice = choose(source.columns, channel, time_column, notices)
        samples, file_rate_hz = _read_channel(source, choice, gaps == "interpolate", notices)
    except RecordingError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}.") from None

    if rate_hz and file_rate_hz and not math.isclose(rate_hz, file_rate_hz):
        notices.append(
            f"signal.rate = {rate_hz:.9g} Hz replaces the file's {file_rate_hz:.9g} Hz. The "
            "samples are not resampled."
        )
    rate_hz = float(rate_hz) if rate_hz else file_rate_hz
    return Recording(samples, rate_hz, choice.name, choice.channel.unit, tuple(notices))


def _check_options(rate_hz: float | None, decimal: str | None, gaps: str) -> None:
    if rate_hz is not None and not 0 < rate_hz < math.inf:
        raise InputError(f"signal.rate must be a positive number of hertz, not {rate_hz!r}.")
    for key, value, choices in (
        ("decimal", "point" if decimal is None else decimal, ("point", "comma")),
        ("gaps", gaps, ("refuse", "interpolate")),
    ):
        if value not in choices:
            raise InputError(f"signal.{key} cannot be {value!r}. {suggest(str(value), choices)}")


def _unused(kind: str, **options: object) -> list[str]:
    given = [key for key, value in options.items() if value is not None]
    return [f"signal.{key} has no effect on {kind}." for key in given]


def _read_channel(
    source: Source, choice: Choice, bridge_gaps: bool, notices: list[str]
) -> tuple[Floats, float | None]:
    series = source.read(choice.channel, choice.axis, notices)
    if len(series.values) < 2:
        raise RecordingError(
            "it holds fewer than two samples of a channel. A table needs one sample to a row."
        )
    series = repair(series, bridge_gaps=bridge_gaps, notices=notices)
    samples, rate_hz = series.values, None
    if choice.axis:
        series = _past_midnight(series) if choice.axis.is_clock else series
        grid = even_grid(series, bridge_gaps=bridge_gaps, notices=notices)
        samples, rate_hz = grid.samples, _axis_rate(grid, series, choice, source, notices)
    if rate_hz is None and source.rate_hz and source.rate_origin:
        notices.append(f"The rate of {source.rate_hz:.9g} Hz comes from {source.rate_origin}.")
    return samples, rate_hz or source.rate_hz


def _past_midnight(series: Series) -> Series:
    """Let times of day run on into the next day."""
    assert series.axis is not None
    steps = np.diff(series.axis, prepend=series.axis[0])
    wraps = (steps < -0.9 * DAY_S) & (steps > -DAY_S)
    if not wraps.any() or np.median(steps) < 0:
        return series
    return replace(series, axis=series.axis + DAY_S * np.cumsum(wraps))


def _axis_rate(
    grid: Grid, series: Series, choice: Choice, source: Source, notices: list[str]
) -> float | None:
    """The rate that the axis gives, or None if it does not or the file's settings know better."""
    axis = choice.axis
    assert axis is not None and series.axis is not None
    if choice.axis_role == "index":
        if not axis.name:
            notices.append(
                f'Took {axis.title} for a row count. If it is a signal, set signal.time_column = "none".'
            )
        return None
    if choice.axis_role == "guessed time":
        notices.append(
            f'Took {axis.title} for the time. If it is a signal, set signal.time_column = "none".'
        )
    rate_hz = grid.rate_hz(labels.SECONDS.get(axis.unit or "s", 1.0))
    if source.rate_hz and math.isclose(rate_hz, source.rate_hz, rel_tol=_SAME_RATE):
        return rate_hz
    if axis.unit not in labels.SECONDS:
        # Whole numbers are as often milliseconds, microseconds or ticks as they are seconds.
        if axis.unit or not np.any(series.axis[:1000] % 1):
            if not source.rate_hz:
                notices.append(
                    f"The unit of time in {axis.title} is unknown, so the file gives no rate. "
                    "signal.rate sets it."
                )
            return None
        if source.rate_hz and any(
            math.isclose(rate_hz * scale, source.rate_hz, rel_tol=_SAME_RATE)
            for scale in (1e3, 1e6, 1e9)
        ):
            return None
        notices.append(
            f"The times in {axis.title} have no unit and were read as seconds. If they are not, "
            "set signal.rate."
        )
    if source.rate_hz:
        notices.append(
            f"The times give {rate_hz:.9g} Hz, which is used, but {source.rate_origin} states "
            f"{source.rate_hz:.9g} Hz. signal.rate overrides both."
        )
    return rate_hz
