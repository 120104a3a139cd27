"""A frame's posterior: the order of the sweeps, when to stop, and whether to trust the result."""

import math

import numpy as np
from numpy.typing import NDArray

from adc_sim.receiver.decoders.inference.algebra import Indices, Matrix
from adc_sim.receiver.decoders.inference.model import FIRST_GUESS, Model
from adc_sim.receiver.decoders.inference.propagation import Messages, sweep
from adc_sim.receiver.decoders.result import Floats
from firmware_model.jit import kernel

_COUPLED_SAMPLES = 24
_SWEEPS_PER_STAGE, _MOST_STAGES, _FEWEST_OF_A_SIGN = 4, 32, 12
_FEWEST_SWEEPS = 5
# Steps shrink once the sweeps have had time to settle, which breaks most cycles.
_STEP, _LEAST_STEP, _PATIENCE = 0.7, 0.15, 25
# Limits on the gap that `sweep` returns: done, nearly done, and no fixed point at all.
_SETTLED_GAP, _NARROW_GAP, _WIDEST_GAP = 2e-4, 1e-2, 0.25
# How much worse than a coin, in nats over the frame, the posterior may predict its own bits.
_WORST_SURPRISE = 20.0


class Posterior:
    """What the bits so far say about the x[N] behind bits = sign(phi[M, N] @ x + thresholds).

    `scale` is a first guess, above zero, at the RMS of phi @ x. All the work is done in that unit.
    """

    def __init__(self, phi: Floats, scale: float) -> None:
        row_length = math.sqrt(np.einsum("ij,ij", phi, phi) / len(phi)) or 1.0
        self._phi: Matrix = np.empty(phi.shape, np.float32)
        np.multiply(phi, 1 / row_length, out=self._phi)
        self._input_unit, self._sample_unit = scale, scale / row_length
        self._messages = Messages.blank(*phi.shape)
        self._count = 0
        self._gap = self._surprise = 0.0
        self.model = FIRST_GUESS

    def update(
        self, rows: Indices, bits: NDArray[np.int8], thresholds: Floats, *, sweeps: int
    ) -> None:
        """Take in all the bits so far, oldest first, and refine by at most `sweeps` sweeps."""
        rows, signs = np.array(rows, dtype=np.int64), bits.astype(np.float64)
        levels, total = thresholds / self._input_unit, len(rows)
        for count in [*self._stages(signs, levels), total]:
            self.model, self._gap, log_probability = _settle(
                self._phi,
                rows[:count],
                signs[:count],
                levels[:count],
                self._messages,
                self.model,
                sweeps if count == total else _SWEEPS_PER_STAGE,
            )
        self._count, self._surprise = total, -log_probability - total * math.log(2)

    @property
    def estimate(self) -> Floats:
        """The mean of each sample."""
        return self._messages.estimate * self._sample_unit

    @property
    def std(self) -> Floats:
        """The standard deviation of each sample."""
        return np.sqrt(self._messages.uncertainty) * self._sample_unit

    @property
    def settled(self) -> bool:
        """Whether the sweeps ended near a fixed point."""
        return self._gap <= _WIDEST_GAP

    @property
    def plausible(self) -> bool:
        """Whether the result is finite, and predicts the bits about as well as a coin or better."""
        return math.isfinite(self._gap) and self._surprise <= _WORST_SURPRISE

    def predict(self, rows: Indices) -> tuple[Floats, Floats]:
        """The mean and the standard deviation of the comparator's input at `rows`, with noise."""
        phi = self._phi[rows]
        variance = np.square(phi) @ self._messages.uncertainty + self.model.noise
        mean = phi @ self._messages.estimate
        return mean * self._input_unit, np.sqrt(variance) * self._input_unit

    def _stages(self, bits: Floats, thresholds: Floats) -> list[int]:
        """The counts of bits to learn from on the way to all of them.

        A closed loop's late thresholds lie so near the input that their bits look like noise until
        the early ones have been learned from. Thresholds of one sign cannot be following the input.
        """
        if not _has_both_signs(thresholds):
            return []
        stride = math.ceil(max(self._phi.shape[1] / 8, len(bits) / _MOST_STAGES))
        counts = range(self._count + stride, len(bits), stride)
        # Bits of one sign would teach that the signal is tiny, and that the other sign is a flip.
        return [count for count in counts if _has_both_signs(bits[:count])]


def rms(values: Floats) -> float:
    """The root mean square, without overflow or underflow; 0 if there are no values."""
    peak = float(np.abs(values).max(initial=0.0))
    return peak and peak * math.sqrt(np.mean(np.square(values / peak)))


def _has_both_signs(values: Floats) -> bool:
    return bool(min(np.sum(values > 0), np.sum(values < 0)) >= _FEWEST_OF_A_SIGN)


@kernel
def _settle(
    phi: Matrix,
    rows: Indices,
    bits: Floats,
    thresholds: Floats,
    messages: Messages,
    model: Model,
    sweeps: int,
) -> tuple[Model, float, float]:
    step, gap, log_probability = _STEP, math.inf, 0.0
    coupled = _largest(messages.variance, _COUPLED_SAMPLES)
    for done in range(1, sweeps + 1):
        model, gap, log_probability = sweep(
            phi, rows, bits, thresholds, messages, model, coupled, step
        )
        if not math.isfinite(gap) or (done >= _FEWEST_SWEEPS and gap < _SETTLED_GAP):
            break
        if gap > _NARROW_GAP:  # Nearer the end, samples that swap in and out would cause a cycle.
            coupled = _largest(messages.variance, _COUPLED_SAMPLES)
        if done >= _PATIENCE:
            step = max(0.97 * step, _LEAST_STEP)
    return model, gap, log_probability


@kernel
def _largest(values: Floats, count: int) -> Indices:
    """The indices of the `count` largest values. `np.argsort` takes seconds more to compile."""
    left, chosen = values.copy(), np.zeros(min(count, len(values)), dtype=np.int64)
    for k in range(len(chosen)):
        for j in range(len(left)):
            if left[j] > left[chosen[k]]:
                chosen[k] = j
        left[chosen[k]] = -math.inf
    return chosen
