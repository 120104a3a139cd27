"""The threshold, or spread of thresholds, that gives the least MSE."""

from typing import Literal

import numpy as np

from adc_sim.replica.errors import ConvergenceError, check_choice
from adc_sim.replica.prediction import Prediction, checked_setting, predict, solve
from adc_sim.replica.setting import Setting

_TUNED_FIELD = {"fixed": "threshold", "gaussian": "threshold_std"}
_SEARCH_RANGE = (1e-3, 6.0)  # in units of the comparator input's RMS
_POINTS = 41
_ROUNDS = 4


def optimal(
    strategy: Literal["fixed", "gaussian"],
    *,
    alpha: float,
    density: float,
    variance: float,
    noise: float = 0.0,
    offset: float = 0.0,
    decoder: str = "l1",
) -> Prediction:
    """The prediction at the best positive λ ("fixed") or the best σλ ("gaussian").

    The other arguments are those of `predict`. Raises ConvergenceError when the MSE has no
    minimum among the thresholds that have a prediction.
    """
    check_choice("strategy", strategy, _TUNED_FIELD)
    tuned = _TUNED_FIELD[strategy]
    fields = dict(alpha=alpha, density=density, variance=variance, noise=noise, offset=offset)  # noqa: C408
    rms = np.hypot(checked_setting(decoder, **fields).comparator_std[0], offset)

    low, high = rms * np.array(_SEARCH_RANGE)
    for _ in range(_ROUNDS):
        candidates = np.geomspace(low, high, _POINTS)
        mse = solve(Setting.of(**fields, **{tuned: candidates}), decoder)
        best = int(np.argmin(np.nan_to_num(mse, nan=np.inf)))
        low, high = candidates[max(best - 1, 0)], candidates[min(best + 1, _POINTS - 1)]
    return predict(**fields, **{tuned: float(candidates[best])}, decoder=decoder)
