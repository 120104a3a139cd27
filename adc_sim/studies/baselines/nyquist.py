"""A uniform quantiser at the input's own sample rate."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from adc_sim.studies.baselines.loading import best_loading
from adc_sim.studies.trials import Floats

MAX_BITS = 24


def word_lengths(count: int, n: int, m: int) -> NDArray[np.int64]:
    """Bits for each of `count` samples: m/n rounded up or down, so that any n in a row have m."""
    return np.minimum(np.diff(np.arange(count + 1) * m // n), MAX_BITS)


def quantise(
    samples: Floats, bits: NDArray[np.int64], full_scale: float, mid_tread: bool
) -> Floats:
    """The nearest of 2**bits levels over ±full_scale. A sample with no bits reads as zero.

    A mid-tread quantiser has a level at zero, as in two's complement. A mid-rise one is symmetric.
    """
    half, shift = np.ldexp(0.5, bits), 0.0 if mid_tread else 0.5
    step = full_scale / half
    codes = np.clip(np.floor(samples / step + 0.5 - shift), -half, half - 1)
    return np.where(bits > 0, (codes + shift) * step, 0.0)


def nyquist(samples: Floats, n: int, m: int) -> tuple[float, str]:
    """The MSE of the best such converter with m bits for n samples, and its design."""
    bits = word_lengths(len(samples), n, m)

    def mse_at(full_scale: float, mid_tread: bool) -> float:
        return float(np.mean((quantise(samples, bits, full_scale, mid_tread) - samples) ** 2))

    (mse, full_scale), kind = min(
        (best_loading(partial(mse_at, mid_tread=kind == "mid-tread"), samples), kind)
        for kind in ("mid-tread", "mid-rise")
    )
    return mse, f"{min(m / n, MAX_BITS):.3g} bits, {kind}, ±{full_scale:.3g}"
