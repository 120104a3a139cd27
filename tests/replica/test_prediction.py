"""The N → ∞ predictions against values from an independent solver."""

import subprocess
import sys

import numpy as np
import pytest

from adc_sim.replica import ConvergenceError, caveat, optimal, p_plus, predict, threshold_for

PAPER = {"alpha": 3, "density": 0.25, "variance": 1}

# ρ, σ₀², α, best λ, its MSE and P(+1), best σλ, its MSE, and the MSE at P(+1) = 0.8
REFERENCE = [
    (0.25, 1, 1, 0.3311, -7.956, 0.746, 0.3533, -7.675, -7.828),
    (0.25, 1, 3, 0.3962, -12.329, 0.786, 0.4223, -11.618, -12.308),
    (0.25, 1, 6, 0.4222, -16.560, 0.801, 0.4551, -15.629, -16.560),
    (0.0625, 2, 1, 0.3118, -14.441, 0.811, 0.3324, -13.403, -14.428),
    (0.0625, 2, 3, 0.3433, -21.187, 0.834, 0.3771, -19.632, -20.963),
    (0.0625, 2, 6, 0.3539, -26.366, 0.842, 0.3942, -24.636, -25.975),
]


@pytest.mark.parametrize("row", REFERENCE)
def test_optima_match_the_reference(row):
    density, variance, alpha, threshold, fixed_db, share, std, gaussian_db, steered_db = row
    signal = {"density": density, "variance": variance}

    fixed = optimal("fixed", alpha=alpha, **signal)
    assert fixed.mse_db == pytest.approx(fixed_db, abs=0.005)
    assert (fixed.threshold, fixed.p_plus) == pytest.approx((threshold, share), abs=6e-4)
    assert fixed.threshold_std is None

    gaussian = optimal("gaussian", alpha=alpha, **signal)
    assert gaussian.mse_db == pytest.approx(gaussian_db, abs=0.005)
    assert (gaussian.threshold_std, gaussian.p_plus) == pytest.approx((std, 0.5), abs=2e-4)
    assert gaussian.threshold is None

    steered = predict(alpha=alpha, threshold=threshold_for(0.8, **signal), **signal)
    assert steered.mse_db == pytest.approx(steered_db, abs=0.005)


@pytest.mark.parametrize(
    ("options", "mse_db"),
    [
        ({"threshold": 0.4}, -12.33),
        ({"threshold": 2}, -3.052),
        ({"threshold": 0.4, "noise": 0.1}, -12.059),
        ({"threshold": 0.4, "noise": 0.2}, -11.229),
        ({"threshold": 0.4, "offset": 0.1}, -11.050),
        ({"threshold": 0.4, "offset": -0.1}, -13.582),
        ({"threshold": -0.4, "offset": 0.1}, -13.582),
    ],
)
def test_predictions_match_the_reference(options, mse_db):
    assert predict(**PAPER, **options).mse_db == pytest.approx(mse_db, abs=0.005)


@pytest.mark.parametrize("decoder", ["l1", "bayes"])
@pytest.mark.parametrize("kind", ["threshold", "threshold_std"])
@pytest.mark.parametrize("volts", [1e-6, 1e3])
def test_the_signal_level_only_scales_the_answer(decoder, kind, volts):
    def mse(unit):
        levels = {"variance": unit**2, "noise": 0.1 * unit, kind: 0.4 * unit}
        return predict(alpha=3, density=0.25, decoder=decoder, **levels).mse / unit**2

    assert mse(volts) == pytest.approx(mse(1), rel=1e-7)


@pytest.mark.parametrize("kind", ["threshold", "threshold_std"])
def test_a_zero_threshold_loses_the_signal_as_small_ones_do(kind):
    zero = predict(**PAPER, **{kind: 0})
    assert zero.mse == 0.25
    assert predict(**PAPER, **{kind: 1e-5}).mse == pytest.approx(0.25, rel=1e-3)
    assert "no scale" in caveat(zero, bits=384)


@pytest.mark.parametrize("impairment", [{"offset": -0.2}, {"offset": 0.2}, {"noise": 0.3}])
def test_the_optimum_under_an_impairment_beats_its_neighbours(impairment):
    best = optimal("fixed", **PAPER, **impairment)
    for nudge in (-0.002, 0.002):
        assert predict(**PAPER, **impairment, threshold=best.threshold + nudge).mse > best.mse


def test_an_offset_that_swamps_the_signal_leaves_no_optimum():
    with pytest.raises(ConvergenceError, match="the MSE has no minimum for threshold from 2"):
        optimal("fixed", **PAPER, offset=-2)


def test_infeasible_constraints_are_named():
    with pytest.raises(ConvergenceError, match=r"infeasible.*above alpha = 2\.32, and alpha is 3"):
        predict(**PAPER, threshold=0.4, noise=1)


def test_a_failed_search_gives_no_number():
    with pytest.raises(ConvergenceError, match=r"did not converge at alpha=3.*threshold=1000"):
        predict(**PAPER, threshold=1000)


def test_p_plus_counts_the_comparators_bits():
    rng = np.random.default_rng(0)
    inputs = rng.normal(0, 0.5, 400_000) + rng.normal(0, 0.3, 400_000) + 0.4 - 0.1
    model = {"density": 0.25, "variance": 1, "noise": 0.3, "offset": -0.1}
    share = p_plus(0.4, **model)
    assert share == pytest.approx(np.mean(inputs > 0), abs=0.003)
    assert predict(alpha=1, threshold=0.4, **model).p_plus == share
    assert threshold_for(share, **model) == pytest.approx(0.4)


def test_the_caveat_names_the_rare_bit():
    assert caveat(predict(**PAPER, threshold=0.4), bits=384) is None
    assert "0.012 of a frame's 384 bits are expected to be −1" in caveat(
        predict(**PAPER, threshold=2), bits=384
    )
    assert "to be +1" in caveat(predict(**PAPER, threshold=-2), bits=384)
    assert caveat(predict(**PAPER, threshold=2), bits=10**6) is None


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"alpha": 0}, "alpha must be a finite number above 0, not 0"),
        ({"density": 1.5}, "density must be above 0 and at most 1, not 1.5"),
        ({"variance": "1"}, "variance must be a finite number above 0, not '1'"),
        ({"noise": -1}, "noise must be a finite number, 0 or more, not -1"),
        ({"threshold": float("nan")}, "threshold must be a finite number, not nan"),
        ({"threshold": None}, "exactly one of threshold, threshold_std; got none"),
        ({"threshold_std": 1}, "got threshold=0.4 and threshold_std=1"),
        ({"decoder": "omp"}, "decoder must be 'l1' or 'bayes', not 'omp'"),
        ({"decoder": "bayes", "offset": 0.1}, "offset must be 0 for decoder 'bayes', not 0.1"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(ValueError, match=message):
        predict(**PAPER | {"threshold": 0.4} | change)


def test_bad_strategy_and_probability_are_named():
    with pytest.raises(ValueError, match="strategy must be 'fixed' or 'gaussian', not 'adaptive'"):
        optimal("adaptive", **PAPER)
    with pytest.raises(ValueError, match="p_plus must be above 0 and below 1, not 1"):
        threshold_for(1, density=0.25, variance=1)


def test_the_import_is_light():
    heavy = "{'numba', 'cvxpy', 'scipy.stats', 'scipy.optimize'}"
    code = f"import sys, adc_sim.replica; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
