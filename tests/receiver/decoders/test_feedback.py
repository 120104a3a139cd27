"""The closed loop's planner, around a comparator with 1 mV of noise and a 12-bit ±2 V DAC."""

import numpy as np
import pytest

from adc_sim.receiver.decoders import bayes
from adc_sim.receiver.decoders.feedback import ThresholdPlanner
from tests.receiver.decoders.problems import make_problem

LSB = 4 / 4096
BLOCKS = np.arange(384).reshape(-1, 16)


def loop_error_db(seed, *, unanswered=(), lost=(), misled=(), volts=1.0):
    """One frame's MSE. The options list blocks with no reply, no packet, or another signal."""
    signal, phi, bits, thresholds = make_problem(seed, lsb=LSB, noise=1e-3)
    rng = np.random.default_rng([seed, 1])
    planner, rows = ThresholdPlanner(phi), BLOCKS[0, :0]
    for index, block in enumerate(BLOCKS):
        if index and index not in unanswered:
            known = rows, bits[rows], volts * thresholds[rows]
            wanted = planner.plan(*known, block, rng.normal(size=16)) / volts
            thresholds[block] = np.clip(LSB * np.round(wanted / LSB), -2, 2)
        held = np.roll(signal, 1) if index in misled else signal
        inputs = phi[block] @ held + 1e-3 * rng.normal(size=16)
        bits[block] = np.where(inputs + thresholds[block] > 0, 1, -1)
        if index not in lost:
            rows = np.append(rows, block)
    answer = bayes.decode(phi[rows], bits[rows], thresholds[rows])
    assert answer.status == "ok"
    return 10 * np.log10(np.mean((answer.estimate - signal) ** 2))


def test_the_loop_reaches_the_noise_of_the_hardware():
    errors_db = np.array([loop_error_db(seed) for seed in range(60)])
    assert np.median(errors_db) <= -65
    assert 10 * np.log10(np.mean(10 ** (errors_db / 10))) <= -45


def test_lost_packets_and_lost_replies_only_cost_their_bits():
    errors_db = [loop_error_db(seed, lost=(0, 7), unanswered=(3, 12)) for seed in range(15)]
    assert np.median(errors_db) <= -60


def test_the_loop_recovers_from_a_wrong_start():
    assert np.median([loop_error_db(seed, misled=range(4)) for seed in range(15)]) <= -45


@pytest.mark.parametrize("volts", [1e-4, 1e4])
def test_units_do_not_matter(volts):
    assert loop_error_db(0, volts=volts) == pytest.approx(loop_error_db(0), abs=0.01)


def test_thresholds_cut_through_the_signal_and_the_dither_spans_the_doubt():
    signal, phi, bits, thresholds = make_problem(0)
    known, ahead = (np.arange(320), bits[:320], thresholds[:320]), np.arange(320, 384)
    centred = ThresholdPlanner(phi).plan(*known, ahead, np.zeros(64))
    dithered = ThresholdPlanner(phi).plan(*known, ahead, np.ones(64))
    miss = np.std(phi[ahead] @ signal + centred)
    assert miss < 0.2 * np.std(phi @ signal)
    assert 0.2 * miss < np.mean(dithered - centred) < 2 * miss


@pytest.mark.parametrize("count", [0, 16])
def test_with_no_sign_of_the_amplitude_the_thresholds_are_random(count):
    dither = np.linspace(-1, 1, 16)
    known = np.arange(count), np.ones(count, np.int8), np.zeros(count)
    planned = ThresholdPlanner(make_problem(0).phi).plan(*known, BLOCKS[1], dither)
    assert np.corrcoef(planned, dither)[0, 1] == pytest.approx(1)
