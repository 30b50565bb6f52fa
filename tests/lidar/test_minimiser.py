"""The fits minimise the objectives that the docstrings state, by cvxpy's account."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

from napari_maec import lidar
from napari_maec.lidar.atmosphere import air_density, raman_path
from napari_maec.lidar.channel import Channel
from napari_maec.lidar.count_models import KnownBackscatter
from napari_maec.lidar.slopes import SlopePrior
from napari_maec.progress import Monitor

R = np.cumsum(np.resize([60.0, 90.0, 75.0], 40)) + 300  # uneven bins
STEPS_KM = np.diff(R) / 1e3
TRUE_DEPTH = np.r_[0, np.cumsum(STEPS_KM * np.where((R[1:] > 1200) & (R[1:] < 2200), 0.3, 0.0))]


def oracle(loss, profiles, passes, lambda_alpha, lambda_time=0.0):
    """Extinction per metre at the bins. The variable is per km, which the cone solver's tolerances need."""
    alpha, constant = cp.Variable((profiles, R.size - 1), nonneg=True), cp.Variable((profiles, 1))
    depth = constant + passes * alpha @ np.triu(np.ones((R.size - 1, R.size)) * STEPS_KM[:, None], 1)
    prior = lambda_alpha / 1e3 * cp.sum(cp.abs(cp.diff(alpha, axis=1)))
    if profiles > 1:
        prior += lambda_time * cp.sum(cp.abs(cp.diff(alpha, axis=0)) @ STEPS_KM)
    cp.Problem(cp.Minimize((loss(depth) + prior) / 1e3)).solve(cp.CLARABEL, canon_backend="SCIPY")
    padded = np.pad(alpha.value / 1e3, ((0, 0), (1, 1)), mode="edge")
    return (padded[:, 1:] + padded[:, :-1]) / 2


@pytest.mark.parametrize(("profiles", "lambda_alpha", "lambda_time"), [(1, 3e3, 0), (1, 1e5, 0), (3, 1e4, 30)])
def test_raman(profiles, lambda_alpha, lambda_time):
    clear, passes = raman_path(R, air_density(R, None, None, None)[0], (355, 387), 1.0)
    gain = np.tile(1e5 * clear / clear[0], (profiles, 1))
    counts = np.random.default_rng(1).poisson(gain * np.exp(-passes * TRUE_DEPTH))
    weights = {"lambda_alpha": lambda_alpha, "lambda_time": lambda_time}

    found = lidar.raman(R, counts, background=0, min_range_m=0, draws=0, **weights).extinction

    def poisson(depth):
        return cp.sum(cp.multiply(gain, cp.exp(-depth) - 1) + cp.multiply(counts, depth))

    best = oracle(poisson, profiles, passes, **weights)
    assert np.linalg.norm(found - best) < 0.01 * np.linalg.norm(best)


def test_facing():
    near, far = 4e10 / R**2 * np.exp(-2 * TRUE_DEPTH), 2e10 / (3700 - R) ** 2 * np.exp(2 * TRUE_DEPTH)
    first, second = np.random.default_rng(2).poisson([near, far])

    found = lidar.facing(R, (first, second), separation_m=3700, lambda_alpha=2e4, draws=0).extinction

    def binomial(depth):
        log_odds = depth[0] + 2 * np.log(R / (3700 - R))
        return (first + second) @ cp.logistic(log_odds) - second @ log_odds

    best = oracle(binomial, 1, 4, 2e4)
    assert np.linalg.norm(found - best) < 0.01 * np.linalg.norm(best)


def test_slopes():
    r = np.linspace(300, 3200, 30)  # a knot on each bin
    gain = 1e5 * (300 / r[:, None]) ** 2
    counts = np.random.default_rng(3).poisson(gain * np.exp(-0.5 * np.tanh(r[:, None] / 1000) ** 3))
    likelihood = KnownBackscatter(Channel(counts, gain, 0 * gain, 0 * gain))
    weights = np.geomspace(10, 1000, r.size - 2)

    found = SlopePrior(r, 1, 2, Monitor()).fit(likelihood, weights[:, None], 0).extinction[:, 0]

    alpha = cp.Variable(r.size, nonneg=True)  # times the span
    depth = cp.Variable() + 2 * cumulative_trapezoid(np.eye(r.size), r / 2900, axis=0, initial=0) @ alpha
    loss = gain[:, 0] @ (cp.exp(-depth) - 1) + counts[:, 0] @ depth
    cp.Problem(cp.Minimize((loss + weights @ cp.square(cp.diff(alpha, 2)) / 2) / 1e3)).solve(cp.CLARABEL)
    assert np.linalg.norm(2900 * found - alpha.value) < 0.01 * np.linalg.norm(alpha.value)
