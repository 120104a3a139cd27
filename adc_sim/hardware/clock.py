"""The sample clock, and when a frame may start."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware_model.config import record_type
from firmware_model.jit import kernel
from firmware_model.rng import Purpose, frame_key, normal

# `input_frame_ps` is 0 when frames arrive on demand. `ready_ps` is when the converter is free.
CLOCK = record_type(f8="jitter_ps input_frame_ps", i8="period_ps ready_ps")


@kernel
def fill_ticks(clock: Any, seed: int, frame: int, ticks_ps: NDArray[np.int64]) -> None:
    """Each strobe's time from the frame's first. Jitter stops short of half a period."""
    key, most_ps = frame_key(seed, Purpose.CLOCK_JITTER, frame), (clock.period_ps - 1) // 2
    for sample in range(len(ticks_ps)):
        ticks_ps[sample] = sample * clock.period_ps
    if clock.jitter_ps:
        for sample in range(1, len(ticks_ps)):
            jitter_ps = round(clock.jitter_ps * normal(key, sample))
            ticks_ps[sample] += min(max(jitter_ps, -most_ps), most_ps)


@kernel
def input_time_ps(clock: Any, frame: int) -> int:
    """When the first input sample of `frame` begins, and so when the frame before is whole."""
    return round(frame * clock.input_frame_ps) if clock.input_frame_ps else clock.ready_ps


@kernel
def earliest_start_ps(clock: Any, frame: int) -> int:
    return max(input_time_ps(clock, frame + 1), clock.ready_ps)
