"""How the MSE falls as a frame's bits arrive, measured on a run's first frames."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from adc_sim.emulation.result import Theory
from adc_sim.emulation.target import theory_for
from adc_sim.frames import Frames
from adc_sim.hardware.declaration import declare
from adc_sim.receiver.decoders import decoder_named
from adc_sim.receiver.decoders.l1_fast import decode_prefixes
from adc_sim.receiver.decoding import FrameDecoder
from adc_sim.receiver.replay import Measurements
from adc_sim.scenario import Scenario
from adc_sim.signals.sources import input_frames

# Work is counted as N·M·min(N, M) a frame, never timed, so a report is the same on any machine.
_WORK = {"l1": 1.3e9, "bayes": 6.3e8}
_MOST_WORK_FOR_ONE_FRAME = 3.3e9  # N = 1024 at α = 3
_POINTS = {"l1": 24, "bayes": 6}
_MOST_FRAMES = 200
_THEORY_POINTS = 8


@dataclass(frozen=True)
class Convergence:
    """`mse[k]` is the mean over `frames` frames, each decoded from its first `bits[k]` bits."""

    frames: int
    bits: NDArray[np.int64]
    mse: NDArray[np.float64]


def measure_convergence(scenario: Scenario, frames: Frames) -> Convergence | None:
    """None if even one frame would take too long."""
    n, m = scenario.signal.n, scenario.m
    family = "bayes" if scenario.receiver.decoder == "bayes" else "l1"
    work = n * m * min(n, m)
    if work > _MOST_WORK_FOR_ONE_FRAME:
        return None
    count = min(max(int(_WORK[family] / work), 1), len(frames), _MOST_FRAMES)
    decoder = FrameDecoder(
        declare(scenario), "bayes" if family == "bayes" else "l1-fast", scenario.code
    )
    truth, bits = input_frames(scenario, 0, count), _spaced(m, _POINTS[family])
    squared_errors = np.zeros(len(bits))
    for row, valid in enumerate(truth.valid.tolist()):
        # The mean travels with each checkpoint, without which no threshold is known.
        mean = truth.mean[row] if np.isfinite(frames.thresholds[row]).any() else 0.0
        measured = Measurements(frames.bits[row], frames.thresholds[row], mean, valid)
        estimates = decoder.to_samples(_prefix_estimates(decoder, row, measured, bits), measured)
        squared_errors += ((estimates - truth.samples[row])[:, :valid] ** 2).sum(axis=1)
    return Convergence(count, bits, squared_errors / truth.valid.sum())


def theory_by_bits(scenario: Scenario) -> dict[int, Theory]:
    """The scenario's target, had its frames been cut short at each of a few lengths."""

    def shortened(bits: int) -> Scenario:
        frontend = scenario.frontend.model_copy(update={"alpha": bits / scenario.signal.n})
        return scenario.model_copy(update={"frontend": frontend})

    counts = _spaced(scenario.m, _THEORY_POINTS).tolist()
    return {bits: theory_for(shortened(bits)) for bits in counts}


def _spaced(m: int, points: int) -> NDArray[np.int64]:
    return np.unique(-(-m * np.arange(1, points + 1) // points))


def _prefix_estimates(
    decoder: FrameDecoder, frame: int, measured: Measurements, bits: NDArray[np.int64]
) -> NDArray[np.float64]:
    """Coefficients, (len(bits), n), from those of the first bits[k] bits that arrived."""
    usable = measured.usable
    counts, row_of = np.unique(usable.astype(np.int64).cumsum()[bits - 1], return_inverse=True)
    estimates = np.zeros((len(counts), decoder.descriptor.n))
    if not usable.any():
        return estimates[row_of]
    phi = decoder.matrix(frame)[usable]
    signs, thresholds = measured.bits[usable], measured.thresholds[usable]
    if decoder.name == "bayes":
        for row in np.flatnonzero(counts):
            first = slice(counts[row])
            answer = decoder_named("bayes")(phi[first], signs[first], thresholds[first])
            estimates[row] = answer.estimate
    else:
        estimates[counts > 0] = decode_prefixes(phi, signs, thresholds, counts[counts > 0])
    return estimates[row_of]
