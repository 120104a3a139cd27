"""The simplex method's guards, which healthy frames never need, run as plain Python."""

import numpy as np
import pytest

from adc_sim.receiver.decoders import l1_fast
from adc_sim.receiver.decoders.program import PENALTY
from adc_sim.receiver.decoders.simplex import certificate, constraints, solver, tableau
from tests.receiver.decoders.problems import make_problem, optimum, soft_cost


@pytest.fixture(autouse=True)
def interpreted(monkeypatch):
    for module in (certificate, constraints, l1_fast, solver, tableau):
        for name, value in vars(module).items():
            if hasattr(value, "py_func"):
                monkeypatch.setattr(module, name, value.py_func)


@pytest.fixture(params=[0, 0.1], ids=["feasible", "infeasible"])
def problem(request):
    return make_problem(4, n=12, alpha=10, density=0.3, flips=request.param)


@pytest.mark.parametrize("field", ["edges", "gain", "value"])
def test_drift_is_noticed_and_repaired(monkeypatch, problem, field):
    refactorise, rebuilt = solver._refactorise, []

    def drifting_pivot(t, *arguments):
        tableau.pivot(t, *arguments)
        if not rebuilt:
            getattr(t, field)[: t.edge_count[0]] *= 1.0001

    def counted_refactorise(*arguments):
        rebuilt.append(True)
        return refactorise(*arguments)

    monkeypatch.setattr(solver, "pivot", drifting_pivot)
    monkeypatch.setattr(solver, "_refactorise", counted_refactorise)
    answer = l1_fast.decode(*problem.measurements)
    status, cost = optimum(problem, PENALTY)
    assert rebuilt
    assert answer.status == status
    assert soft_cost(problem, answer.estimate, PENALTY) == pytest.approx(cost, rel=1e-7)


def test_a_false_claim_of_infeasibility_is_not_believed(monkeypatch):
    monkeypatch.setattr(solver, "blocking_slot", lambda t, edge: (0, np.inf))
    assert l1_fast.decode(*make_problem(4, n=12, density=0.3).measurements).status == "fallback"


def test_cycling_ends_in_a_fallback(monkeypatch, problem):
    monkeypatch.setattr(solver, "STEPS_PER_VARIABLE", 1)
    monkeypatch.setattr(solver, "pivot", lambda *arguments: None)
    assert l1_fast.decode(*problem.measurements).status == "fallback"
