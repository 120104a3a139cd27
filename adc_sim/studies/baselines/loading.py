"""Choosing a converter's full scale to suit a signal."""

from collections.abc import Callable

import numpy as np

from adc_sim.studies.trials import Floats

_POINTS = 7
_ROUNDS = 3


def best_loading(mse_at: Callable[[float], float], samples: Floats) -> tuple[float, float]:
    """The least MSE and its full scale, from half the RMS of `samples` to twice their peak."""
    low, high = 0.5 * np.sqrt(np.mean(samples**2)), 2 * np.abs(samples).max()
    tried: dict[float, float] = {}
    for _ in range(_ROUNDS):
        scales = np.geomspace(low, high, _POINTS)
        tried |= {scale: mse_at(scale) for scale in scales.tolist() if scale not in tried}
        best, ratio = min(tried, key=tried.__getitem__), (high / low) ** (1 / _POINTS)
        low, high = best / ratio, best * ratio
    return tried[best], best
