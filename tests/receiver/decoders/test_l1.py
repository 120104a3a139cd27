"""What both l1 decoders promise, and how each copes when its solver does not."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

from adc_sim.receiver import decoders
from adc_sim.receiver.decoders import l1, l1_fast
from adc_sim.receiver.decoders.program import PENALTY
from tests.receiver.decoders.problems import make_problem, mixed_problem, optimum, soft_cost


@pytest.fixture(params=["l1", "l1-fast"])
def reconstruct(request):
    return partial(decoders.reconstruct, decoder=request.param)


def assert_optimal(problem, answer):
    status, cost = optimum(problem, PENALTY)
    assert answer.status == status
    assert soft_cost(problem, answer.estimate, PENALTY) == pytest.approx(cost, rel=1e-7, abs=0)
    if status == "ok":
        assert np.abs(answer.estimate).sum() == pytest.approx(cost, rel=1e-7, abs=0)


def test_a_vertex_worked_by_hand(reconstruct):
    # 2·x₀ − x₁ ≥ 4 and x₀ − 3·x₁ ≥ 7 meet at (1, −2), which costs 3; (0, −4) and (7, 0) cost more.
    answer = reconstruct([[2, -1], [-1, 3]], [1, -1], [-4, 7])
    assert answer.status == "ok"
    assert answer.estimate == pytest.approx([1, -2])


def test_contradictory_bits_are_outvoted(reconstruct):
    # x ≥ 2, 3 and 4 against x ≤ 1: the slope 1 + PENALTY·(1 − bits still above x) turns at 3.
    answer = reconstruct(np.ones((4, 1)), [1, 1, 1, -1], [-2, -3, -4, -1])
    assert answer.status == "soft"
    assert answer.estimate == pytest.approx([3])


def test_a_row_of_zeros_can_only_contradict(reconstruct):
    for bit, status in [(1, "ok"), (-1, "soft")]:
        answer = reconstruct([[0], [1]], [bit, -1], 0.5)
        assert (answer.status, answer.estimate[0]) == (status, pytest.approx(-0.5))


@pytest.mark.parametrize("threshold", [0.0, 100.0], ids=["zero thresholds", "all bits +1"])
def test_bits_that_zero_satisfies_decode_to_zero(reconstruct, threshold):
    answer = reconstruct(*make_problem(0, strategy="fixed", threshold=threshold).measurements)
    assert answer.status == "ok"
    assert not answer.estimate.any()


def test_mixed_problems_match_highs(reconstruct):
    statuses = set()
    for seed in range(60):
        problem = mixed_problem(seed, sizes=(4, 16, 32), most_bits=200)
        answer = reconstruct(*problem.measurements)
        assert_optimal(problem, answer)
        statuses.add(answer.status)
    assert statuses == {"ok", "soft"}


@pytest.mark.parametrize("strategy", ["fixed", "adaptive"])
def test_a_degenerate_full_size_frame_matches_highs(reconstruct, strategy):
    problem = make_problem(1, matrix="rademacher", strategy=strategy, lsb=0.05)
    assert_optimal(problem, reconstruct(*problem.measurements))


def test_repeated_rows_and_columns_match_highs(reconstruct):
    signal, phi, bits, thresholds = problem = make_problem(2, n=16, density=0.3)
    problem = problem._make([signal, np.tile(phi, (2, 2)), *np.tile([bits, thresholds], 2)])
    assert_optimal(problem, reconstruct(*problem.measurements))


@pytest.mark.parametrize("flips", [0, 0.1])
@pytest.mark.parametrize(("volts", "gain"), [(1e-9, 1), (1e6, 1), (1, 1e-6), (1e-6, 1e6)])
def test_the_units_do_not_matter(reconstruct, flips, volts, gain):
    _, phi, bits, thresholds = make_problem(4, n=16, alpha=10, density=0.25, flips=flips)
    plain = reconstruct(phi, bits, thresholds)
    scaled = reconstruct(gain * phi, bits, gain * volts * thresholds)
    assert scaled.status == plain.status == ("soft" if flips else "ok")
    np.testing.assert_allclose(scaled.estimate / volts, plain.estimate, atol=1e-7)


def test_threads_give_identical_answers(reconstruct):
    def estimate(seed):
        return reconstruct(*make_problem(seed, n=24, alpha=8, flips=0.05).measurements).estimate

    with ThreadPoolExecutor(4) as pool:
        threaded = list(pool.map(estimate, range(16)))
    np.testing.assert_array_equal(threaded, [estimate(seed) for seed in range(16)])


@pytest.mark.parametrize("flips", [0, 0.1])
def test_clarabel_answers_when_highs_stops_early(monkeypatch, flips):
    monkeypatch.setitem(l1.SOLVERS, "HIGHS", {"simplex_iteration_limit": 1})
    problem = make_problem(4, n=16, alpha=10, density=0.25, flips=flips)
    assert_optimal(problem, l1.decode(*problem.measurements))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("solvers", [{"CLARABEL": {"max_iter": 2}}, {"NOT_INSTALLED": {}}])
def test_a_solver_failure_is_a_quiet_status(monkeypatch, solvers):
    monkeypatch.setattr(l1, "SOLVERS", solvers)
    answer = l1.decode(*make_problem(4, n=16, density=0.25).measurements)
    assert (answer.status, answer.estimate.any()) == ("failed", False)


def test_an_unproven_answer_falls_back_to_cvxpy(monkeypatch):
    problem = make_problem(4, n=16, density=0.25)
    expected = decoders.progressive(*problem.measurements, every=20)[1]
    monkeypatch.setattr(l1_fast, "solve", lambda *arguments: arguments[-1].fill(l1_fast.UNPROVEN))

    answer = l1_fast.decode(*problem.measurements)
    assert answer.status == "fallback"
    np.testing.assert_allclose(answer.estimate, expected[-1], atol=1e-7)
    estimates = decoders.progressive(*problem.measurements, every=20)[1]
    np.testing.assert_allclose(estimates, expected, atol=1e-7)

    monkeypatch.setattr(l1, "SOLVERS", {})
    assert l1_fast.decode(*problem.measurements).status == "failed"


def test_any_array_layout_uses_the_one_compiled_solver():
    _, phi, bits, thresholds = make_problem(4, n=16, density=0.25)
    expected = l1_fast.decode(phi, bits, thresholds).estimate
    thresholds.setflags(write=False)
    answer = l1_fast.decode(np.asfortranarray(phi), bits.repeat(2)[::2], thresholds)
    np.testing.assert_array_equal(answer.estimate, expected)
    assert len(l1_fast.solve.signatures) == 1
