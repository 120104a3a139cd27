"""The front end: it samples and holds a frame, and projects it onto each row of Φ."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from firmware_model import sensing
from firmware_model.config import record_type
from firmware_model.jit import kernel
from firmware_model.rng import Purpose, frame_key, normal

Floats = NDArray[np.float64]

# `aperture` is the RMS jitter in input sample periods. `droop_rate` is 1/τ, in 1/ps.
FRONTEND = record_type(f8="gain noise_v clip_v aperture droop_rate", i8="held_at_ps clipped")


@kernel
def hold(frontend: Any, seed: int, frame: int, samples: Floats, held: Floats) -> None:
    """Fill `held` with the frame in volts, after jitter, gain, noise and clipping."""
    noise_key = frame_key(seed, Purpose.INPUT_NOISE, frame)
    aperture_key = frame_key(seed, Purpose.APERTURE, frame)
    last = len(samples) - 1
    for index in range(len(samples)):
        value = samples[index]
        if frontend.aperture:
            before, after = max(index - 1, 0), min(index + 1, last)
            slope = (samples[after] - samples[before]) / (after - before)
            value += slope * frontend.aperture * normal(aperture_key, index)
        volts = frontend.gain * value
        if frontend.noise_v:
            volts += frontend.noise_v * normal(noise_key, index)
        if abs(volts) > frontend.clip_v:
            volts = np.copysign(frontend.clip_v, volts)
            frontend.clipped += 1
        held[index] = volts


@kernel
def project(config: Any, frame: int, held: Floats, projections: Floats) -> None:
    """Fill `projections` with Φ @ held. Only the columns of non-zero samples are generated."""
    key, n = sensing.matrix_key(config, frame), config.n
    for row in range(len(projections)):
        projections[row] = 0.0
    for column in range(n):
        if held[column] == 0.0:
            continue
        weight = held[column] / np.sqrt(n)
        if config.rademacher:
            for row in range(len(projections)):
                projections[row] += weight * sensing.chip(key, n, row, column)
        else:
            for row in range(len(projections)):
                projections[row] += weight * sensing.gaussian_entry(key, n, row, column)


@kernel(inline="always")
def output(frontend: Any, projection_v: float, now_ps: int) -> float:
    """A projection as the comparator sees it, after the hold has drooped."""
    if not frontend.droop_rate:
        return projection_v
    return projection_v * np.exp((frontend.held_at_ps - now_ps) * frontend.droop_rate)
