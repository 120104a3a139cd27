"""A uniform quantiser at the input's own sample rate."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from adc_sim.studies.baselines.loading import Range, best_range
from adc_sim.studies.trials import Floats

MAX_BITS = 24
_PEAKS, _OTHERS = 8192, 32_768
# Where the levels lie, in steps from zero. A sparse signal gains much from a level at zero.
_SHIFTS = {"mid-tread": 0.0, "mid-rise": 0.5}


def word_lengths(count: int, n: int, m: int) -> NDArray[np.int64]:
    """Bits for each of `count` samples: m/n rounded up or down, so that any n in a row have m."""
    return np.minimum(np.diff(np.arange(count + 1) * m // n), MAX_BITS)


def quantise(samples: Floats, bits: NDArray[np.int64], span: Range, kind: str) -> Floats:
    """The nearest of 2**bits levels, whose centre is rounded to a step. No bits read as zero."""
    half, shift = np.ldexp(0.5, bits), _SHIFTS[kind]
    step = span.full_scale / half
    middle = np.round(span.centre / step)
    codes = np.clip(np.floor(samples / step + 0.5 - shift), middle - half, middle + half - 1)
    return np.where(bits > 0, (codes + shift) * step, 0.0)


def nyquist(samples: Floats, n: int, m: int) -> tuple[float, str]:
    """The MSE of the best such converter with m bits for n samples, and its design."""
    bits, (chosen, weights) = word_lengths(len(samples), n, m), _excerpt(samples)
    some, their_bits = samples[chosen], bits[chosen]

    def mse_at(kind: str, centre: float, full_scale: float) -> float:
        levels = quantise(some, their_bits, Range(centre, full_scale), kind)
        return float(np.average((levels - some) ** 2, weights=weights))

    (_, span), kind = min((best_range(partial(mse_at, kind), some), kind) for kind in _SHIFTS)
    mse = float(np.mean((quantise(samples, bits, span, kind) - samples) ** 2))
    return mse, f"{min(m / n, MAX_BITS):.3g} bits, {kind}, {span}"


def _excerpt(samples: Floats) -> tuple[NDArray[np.int64], Floats]:
    """Positions and weights that stand for all samples. The peaks, which may clip, are all in."""
    if len(samples) <= _PEAKS + _OTHERS:
        return np.arange(len(samples)), np.ones(len(samples))
    order = np.argsort(np.abs(samples), kind="stable")
    others = order[np.linspace(0, len(samples) - _PEAKS - 1, _OTHERS).astype(int)]
    weights = np.repeat([(len(samples) - _PEAKS) / _OTHERS, 1], [_OTHERS, _PEAKS])
    return np.concatenate([others, order[-_PEAKS:]]), weights
