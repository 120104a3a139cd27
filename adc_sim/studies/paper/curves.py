"""The paper's signals, and the theory's side of each figure as rows of a table."""

from typing import Any

import numpy as np

from adc_sim import replica

Row = dict[str, Any]

N = 128
ALPHAS = (1, 2, 3, 4, 5, 6)
DENSE: Row = {"density": 0.25, "variance": 1.0}
SPARSE: Row = {"density": 0.0625, "variance": 2.0}
SCAN_ALPHA = 3
TARGET = 0.8
DENSITIES, POWERS = (0.25, 0.125, 0.0625, 0.03125), (0.25, 0.125)
PARAMETERS = {"fixed": "threshold", "gaussian": "threshold_std"}

_SCAN = np.arange(1, 31) / 25


def threshold_scan(strategy: str) -> list[Row]:
    """The MSE against λ or σλ, with one row at the best value."""
    key, model = PARAMETERS[strategy], DENSE | {"alpha": SCAN_ALPHA}
    best = getattr(replica.optimal(strategy, **model), key)  # type: ignore[arg-type]
    return [
        {
            key: value,
            "theory_mse_db": replica.predict(**model, **{key: value}).mse_db,
            "finite_frame_mse_db": replica.finite_frame(n=N, **model, **{key: value}).mse_db,
            "is_best": value == best,
        }
        for value in sorted([*_SCAN.tolist(), best])
    ]


def optima() -> list[Row]:
    """The best fixed threshold and its P(+1), for eight signals at each α."""
    return [
        optimum(density, power, alpha)
        for density in DENSITIES
        for power in POWERS
        for alpha in ALPHAS
    ]


def optimum(density: float, power: float, alpha: float) -> Row:
    best = replica.optimal("fixed", alpha=alpha, density=density, variance=power / density)
    return {
        "density": density,
        "power": power,
        "alpha": alpha,
        "threshold": best.threshold,
        "p_plus": best.p_plus,
        "normalised_mse_db": best.mse_db - 10 * float(np.log10(power)),
    }
