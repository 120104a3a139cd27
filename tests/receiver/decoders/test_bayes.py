"""The Bayesian decoder on whole frames."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from adc_sim.receiver.decoders import bayes, reconstruct
from adc_sim.receiver.decoders.inference import posterior
from tests.receiver.decoders.problems import make_problem


def decode_all(count, decoder="bayes", **settings):
    """Each frame's errors, and its answer."""
    problems = [make_problem(seed, **settings) for seed in range(count)]
    answers = [reconstruct(*problem.measurements, decoder) for problem in problems]
    errors = [a.estimate - p.signal for a, p in zip(answers, problems, strict=True)]
    return np.array(errors), answers


def mse_db(errors):
    return 10 * np.log10(np.mean(errors**2))


@pytest.mark.parametrize(
    ("settings", "limit_db"),
    [
        ({"alpha": 1}, -17.5),
        ({"alpha": 3}, -29.5),
        ({"alpha": 6}, -37),
        ({"noise": 0.1}, -23),
        ({"flips": 0.01}, -25),
        ({"matrix": "rademacher"}, -28.5),
    ],
    ids=str,
)
def test_accuracy_and_honest_uncertainty(settings, limit_db):
    errors, answers = decode_all(150, **settings)
    assert {answer.status for answer in answers} == {"ok"}
    assert mse_db(errors) <= limit_db
    std = np.array([answer.std for answer in answers])
    assert mse_db(std) == pytest.approx(mse_db(errors), abs=2)
    assert np.mean(np.abs(errors) <= 2 * std) >= 0.95


@pytest.mark.parametrize(
    "settings",
    [
        {"strategy": "fixed", "threshold": 0.05},
        {"strategy": "fixed", "threshold": 0.7},
        {"strategy": "gaussian"},
        {"density": 1.0, "variance": 0.2},
        {"noise": 0.5},
        {"flips": 0.1},
        {"alpha": 0.5},
    ],
    ids=str,
)
def test_it_beats_l1_far_from_the_papers_setting(settings):
    errors, answers = decode_all(30, **settings)
    assert {answer.status for answer in answers} == {"ok"}
    assert mse_db(errors) < mse_db(decode_all(30, "l1-fast", **settings)[0])


def test_the_bands_allow_for_a_signal_that_is_only_nearly_sparse():
    signal = np.random.default_rng(0).permutation((-1.0) ** np.arange(128) * 3 / np.arange(1, 129))
    errors, answers = decode_all(20, signal=signal, alpha=6)
    assert np.mean(np.abs(errors) <= 2 * np.array([answer.std for answer in answers])) > 0.8


@pytest.mark.parametrize(("volts", "gain"), [(1e-4, 1), (1e4, 1), (1e-170, 1), (1, 11.3)])
def test_units_do_not_matter(volts, gain):
    phi, bits, thresholds = make_problem(0).measurements
    plain = bayes.decode(phi, bits, thresholds)
    scaled = bayes.decode(gain * phi, bits, volts * thresholds)
    assert scaled.estimate * gain / volts == pytest.approx(plain.estimate, abs=1e-5)
    assert scaled.std * gain / volts == pytest.approx(plain.std, abs=1e-5)


@pytest.mark.parametrize("count", [1, 2, 5, 20])
def test_a_few_bits_give_a_small_estimate_and_wide_bands(count):
    errors, answers = decode_all(10, alpha=count / 128)
    for answer in answers:
        assert answer.status == "ok"
        assert np.linalg.norm(answer.estimate) < np.linalg.norm(answer.std)
    assert mse_db(errors) < 10 * np.log10(0.125) + 2


@pytest.mark.parametrize("count", [1, 3, 50])
def test_bits_that_oppose_their_thresholds_do_not_run_away(count):
    phi = make_problem(0, n=5, alpha=10).phi[:count]
    answer = bayes.decode(phi, np.full(count, -1, np.int8), np.ones(count))
    assert np.abs(answer.estimate).max() < 30


def test_bits_that_are_all_plus_one_give_nearly_zero():
    problem = make_problem(0, strategy="fixed", threshold=3.0)
    assert np.all(problem.bits == 1)
    answer = bayes.decode(*problem.measurements)
    assert answer.status == "ok"
    assert np.abs(answer.estimate).max() < 0.05


@pytest.mark.parametrize("settings", [{}, {"noise": 0.01}, {"strategy": "gaussian"}], ids=str)
def test_a_zero_signal_gives_nearly_zero(settings):
    errors, _ = decode_all(5, density=0.0, **settings)
    assert mse_db(errors) < -45


def assert_l1_answers(problem):
    answer = bayes.decode(*problem.measurements)
    assert (answer.status, answer.std) == ("fallback", None)
    assert np.array_equal(answer.estimate, reconstruct(*problem.measurements, "l1-fast").estimate)


def test_zero_thresholds_fall_back():
    assert_l1_answers(make_problem(0, strategy="fixed", threshold=0.0))


def test_sweeps_that_do_not_settle_fall_back(monkeypatch):
    monkeypatch.setattr(bayes, "_MOST_SWEEPS", 2)
    assert_l1_answers(make_problem(0))


def test_sweeps_that_overflow_fall_back(monkeypatch):
    monkeypatch.setattr(posterior, "FIRST_GUESS", posterior.FIRST_GUESS._replace(variance=np.inf))
    assert_l1_answers(make_problem(0))


def test_threads_give_the_same_answers_and_leave_the_inputs_alone():
    frames = [make_problem(seed).measurements for seed in range(4)]
    for frame in frames:
        for array in frame:
            array.setflags(write=False)
    alone = [bayes.decode(*frame).estimate for frame in frames]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda frame: bayes.decode(*frame).estimate, frames * 3))
    assert np.array_equal(together, alone * 3)
