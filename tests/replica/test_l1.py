"""The saddle point's parts against quadrature and linear programs."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import linprog
from scipy.special import ndtr

from adc_sim.replica import l1
from adc_sim.replica.disagreement import disagreement
from adc_sim.replica.setting import Setting, normal_pdf


@pytest.mark.parametrize(
    ("threshold", "std", "noise", "offset"),
    [(0.4, 0, 0, 0), (3, 0, 0, 0), (0, 0.5, 0, 0), (0, 0.5, 0.2, 0.3), (0.4, 0, 0.1, -0.7)],
)
def test_closed_forms_match_quadrature(threshold, std, noise, offset):
    power, q, m = 0.25, 0.16, 0.17
    a_var, b_var, covariance = q + std**2, power + std**2 + noise**2, m + std**2
    spread = np.sqrt(b_var - covariance**2 / a_var)

    def b_mean(a):
        return (threshold + offset + covariance / a_var * (a - threshold)) / spread

    def expect(f):
        def integrand(a):
            return f(a) * normal_pdf((a - threshold) / np.sqrt(a_var)) / np.sqrt(a_var)

        return sum(quad(integrand, *side, epsabs=0)[0] for side in ((-8, 0), (0, 8)))

    expected = [
        expect(lambda a: ndtr(-np.sign(a) * b_mean(a))),
        expect(lambda a: a**2 * ndtr(-np.sign(a) * b_mean(a))),
        expect(lambda a: abs(a) * normal_pdf(b_mean(a)) / spread),
    ]
    setting = Setting.of(
        density=power,
        variance=1,
        threshold=threshold,
        threshold_std=std,
        noise=noise,
        offset=offset,
    )
    found = disagreement(setting, gain=m / power, scatter=q - m**2 / power)
    np.testing.assert_allclose(np.ravel(found), expected, rtol=1e-7)


def grid(kind, **impairments):
    axes = np.geomspace(0.1, 50, 9), np.geomspace(0.005, 1, 9), np.geomspace(0.05, 6, 11)
    alpha, density, level = (axis.ravel() for axis in np.meshgrid(*axes))
    return Setting.of(
        alpha=alpha, density=density, variance=1 / density, **{kind: level}, **impairments
    )


@pytest.mark.parametrize("kind", ["threshold", "threshold_std"])
def test_the_whole_stated_range_converges(kind):
    assert (l1.mse(grid(kind)) > 0).all()


@pytest.mark.parametrize("kind", ["threshold", "threshold_std"])
def test_with_impairments_just_the_feasible_settings_converge(kind):
    setting = grid(kind, noise=0.3, offset=-0.2)
    feasible = setting.alpha < l1.capacity(setting)
    assert 0.5 < feasible.mean() < 0.9
    np.testing.assert_array_equal(l1.mse(setting) > 0, feasible)


@pytest.mark.parametrize(("share_of_capacity", "feasible"), [(0.7, True), (1.4, False)])
def test_capacity_is_where_linear_programs_turn_infeasible(share_of_capacity, feasible):
    n, rng = 100, np.random.default_rng(1)
    capacity = l1.capacity(Setting.of(density=1, variance=1, threshold=0.8, noise=0.5))[0]
    for _ in range(3):
        phi = rng.normal(size=(round(share_of_capacity * capacity * n), n)) / np.sqrt(n)
        bits = np.sign(phi @ rng.normal(size=n) + 0.8 + rng.normal(0, 0.5, len(phi)))
        program = linprog(np.zeros(n), -bits[:, None] * phi, 0.8 * bits, bounds=(None, None))
        assert program.success == feasible
