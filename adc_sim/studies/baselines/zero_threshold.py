"""Classic 1-bit compressed sensing. Its thresholds are zero, so it finds only a direction."""

import numpy as np

from adc_sim.receiver.decoders import reconstruct
from adc_sim.studies.trials import Floats


def direction_error(phi: Floats, x: Floats) -> float:
    """‖x̂/‖x̂‖ − x/‖x‖‖² for a non-zero x[N] seen as bits = sign(phi[M, N] @ x).

    x̂ minimises ‖x̂‖₁ subject to bitᵢ φᵢ·x̂ ≥ 0 and mean(bitᵢ φᵢ)·x̂ ≥ 1, which rules out zero.
    """
    bits = np.where(phi @ x > 0, 1, -1)
    rows = np.vstack([phi, bits @ phi / len(bits)])
    thresholds = np.append(np.zeros(len(bits)), -1.0)
    estimate = reconstruct(rows, np.append(bits, 1), thresholds, "l1-fast").estimate
    error = estimate / (np.linalg.norm(estimate) or 1) - x / np.linalg.norm(x)
    return float(error @ error)
