"""A first-order, 1-bit ΣΔ modulator, with the decimation filter that suits the signal."""

import numpy as np

from adc_sim.studies.baselines.loading import best_loading
from adc_sim.studies.trials import Floats
from firmware_model.jit import kernel

_MOST_BANDS = 16
_SAMPLES_A_BAND = 256


@kernel
def modulate(inputs: Floats, full_scale: float) -> Floats:
    """±full_scale for each input: the sign of the integral of input minus output."""
    outputs, integral = np.empty_like(inputs), 0.0
    for tick in range(len(inputs)):
        integral += inputs[tick]
        outputs[tick] = full_scale if integral >= 0 else -full_scale
        integral -= outputs[tick]
    return outputs


def sigma_delta(samples: Floats, n: int, m: int) -> tuple[float, str]:
    """The MSE with m clock ticks for n samples, and the design.

    The modulator sees the band-limited signal through the samples. The filter removes all above
    the input's Nyquist frequency, and has the least-squares gain in each of up to 16 bands below.
    """
    from scipy import fft

    # Zeros pad the signal to whole frames, and to a count of them that transforms quickly.
    frames = fft.next_fast_len(-(-len(samples) // n))
    count, ticks = frames * n, frames * m
    wanted = fft.rfft(samples, count, norm="forward")
    shared = min(len(wanted), ticks // 2 + 1)
    inputs = fft.irfft(wanted[:shared], ticks, norm="forward")
    band = np.arange(shared) * np.clip(count // _SAMPLES_A_BAND, 1, _MOST_BANDS) // shared

    def mse_at(full_scale: float) -> float:
        heard = fft.rfft(modulate(inputs, full_scale), norm="forward")[:shared]
        power = np.bincount(band, np.abs(heard) ** 2)
        gains = np.bincount(band, (wanted[:shared] * heard.conj()).real) / np.where(power, power, 1)
        estimate = fft.irfft(gains[band] * heard, count, norm="forward")
        return float(np.mean((estimate[: len(samples)] - samples) ** 2))

    mse, full_scale = best_loading(mse_at, samples)
    return mse, f"OSR {m / n:.3g}, ±{full_scale:.3g}"
