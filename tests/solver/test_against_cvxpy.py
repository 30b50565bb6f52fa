"""Each step against a general convex solver, on the paper's objective written out with dense matrices."""

import cvxpy as cp
import numpy as np
import pytest
from truth import distance

import napari_maec as maec
from napari_maec.operators.paths import opposite_rays
from napari_maec.solver.attenuation import AttenuationProblem
from napari_maec.solver.data_terms import Observations
from napari_maec.solver.sdmm import Stopping

TIGHT = {"preset": "published", "tolerance": 1e-5, "max_iterations": 4000}
GRIDS = [((23,), 0, (1.0,)), ((9, 11), 1, (1.0, 1.0)), ((8, 7), 0, (0.5, 1.5)), ((4, 7, 5), 1, (2.0, 1.0, 0.7))]
grids = pytest.mark.parametrize(("shape", "axis", "spacing"), GRIDS)
pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")


def matrix(linear_map, shape):
    return np.array([linear_map(unit.reshape(shape)).ravel() for unit in np.eye(np.prod(shape))]).T


class Model:
    """The attenuation is per step along ``axis``."""

    def __init__(self, shape, axis, spacing, paths=None):
        self.shape, self.step = shape, spacing[axis]
        forward = matrix(lambda x: np.cumsum(x, axis), shape)
        self.sums = [forward, forward.T]
        if paths:
            self.sums = [matrix(lambda x, path=path: path.forward(x / self.step, spacing), shape) for path in paths]
        self.differences = [
            matrix(lambda x, a=a: np.diff(x, axis=a, append=x.take([-1], a)), shape) * self.step / spacing[a]
            for a in range(len(shape))
        ]
        rng = np.random.default_rng(len(shape))
        self.attenuation = (0.06 + 0.2 * (np.indices(shape).sum(axis=0) % 9 > 4)).ravel()
        self.density = rng.uniform(40, 200, forward.shape[0])
        self.counts = [rng.poisson(self.density * np.exp(-a @ self.attenuation)).astype(float) for a in self.sums]
        self.views = [counts.reshape(shape) for counts in self.counts]

    def variation(self, x):
        return cp.sum(cp.norm(cp.vstack([difference @ x for difference in self.differences]), axis=0))

    def minimiser(self, objective):
        x = cp.Variable(self.density.size, nonneg=True)
        cp.Problem(cp.Minimize(objective(x) / 100)).solve(solver="CLARABEL")
        return x.value.reshape(self.shape)

    def warm_start(self, x, weight, ratios=None):
        logs = np.log(ratios or [1] * len(self.sums))
        light = cp.log_sum_exp(cp.vstack([log - a @ x for a, log in zip(self.sums, logs, strict=True)]), axis=0)
        absorbed = sum(u @ a @ x for u, a in zip(self.counts, self.sums, strict=True))
        return sum(self.counts) @ light + absorbed + weight * self.variation(x)

    def likelihood(self, attenuation, density, views):
        return sum(
            density @ cp.exp(-a @ attenuation) + u @ a @ attenuation - u @ cp.log(density)
            for u, a in zip(self.counts[:views], self.sums, strict=False)
        )


@grids
@pytest.mark.parametrize("ratio", [1.0, 0.8])
def test_the_warm_start(shape, axis, spacing, ratio):
    model = Model(shape, axis, spacing)
    found = maec.estimate(model.views, axis=axis, spacing=spacing, lambda_alpha=15, view_ratio=ratio, **TIGHT)
    expected = model.minimiser(lambda x: model.warm_start(x, 15, [1, ratio]))
    assert distance(found.attenuation * model.step, expected) < 0.005


@grids
def test_the_warm_start_with_a_free_surface(shape, axis, spacing):
    model, body = Model(shape, axis, spacing), np.indices(shape).sum(axis=0) % 9 > 4
    model.differences = [rows * (rows @ body.ravel() == 0)[:, None] for rows in model.differences]
    paths = opposite_rays(axis, len(shape))
    problem = AttenuationProblem(Observations(np.float32(model.views), paths, spacing, axis, (1, 1), inside=body))
    problem.solve(15, Stopping(1e-5, 4000), lambda *_: None)
    assert distance(problem.attenuation, model.minimiser(lambda x: model.warm_start(x, 15))) < 0.005


@grids
@pytest.mark.parametrize("views", [1, 2])
def test_the_density_given_the_attenuation(shape, axis, spacing, views):
    model = Model(shape, axis, spacing)
    known = model.attenuation.reshape(shape) / model.step
    found = maec.correct_density(model.views[:views], known, axis=axis, spacing=spacing, lambda_beta=0.05, **TIGHT)
    expected = 100 * model.minimiser(
        lambda x: model.likelihood(model.attenuation, 100 * x, views) + 0.05 * model.variation(100 * x)
    )
    assert distance(found.density, expected) < 0.005


@grids
@pytest.mark.parametrize("views", [1, 2])
def test_the_attenuation_given_the_density(shape, axis, spacing, views):
    model = Model(shape, axis, spacing)
    known = model.density.reshape(shape)
    found = maec.fit_attenuation(model.views[:views], known, axis=axis, spacing=spacing, lambda_alpha=15, **TIGHT)
    expected = model.minimiser(lambda x: model.likelihood(x, model.density, views) + 15 * model.variation(x))
    assert distance(found.attenuation * model.step, expected) < 0.005


@grids
def test_alternation_never_raises_the_objective(shape, axis, spacing):
    model, values = Model(shape, axis, spacing), []
    for rounds in range(4):
        found = maec.estimate(
            model.views, axis=axis, spacing=spacing, lambda_alpha=15, lambda_beta=0.05, outer_iterations=rounds, **TIGHT
        )
        alpha, beta = found.attenuation.ravel().astype(float) * model.step, found.density.ravel().astype(float)
        objective = model.likelihood(alpha, beta, 2) + 15 * model.variation(alpha) + 0.05 * model.variation(beta)
        values.append(objective.value)
    assert np.all(np.diff(values) < 1e-3)
    assert values[-1] < values[0] - 0.01


@pytest.mark.parametrize(
    ("shape", "paths"),
    [
        ((9, 10), [maec.Ray((np.cos(angle), np.sin(angle))) for angle in np.radians([0, 120, 240])]),
        ((9, 10), [maec.Ray((1, 0)), maec.Ray((0, 1))]),
        ((5, 4, 5), [maec.Ray(direction) for direction in ((1, 0, 0), (-1, 0, 0), (0, 0, 1), (0, 0, -1))]),
        ((6, 5, 5), [maec.Cone(0, 0.8), maec.Cone(0, 0.8, reverse=True)]),
    ],
    ids=["three views", "perpendicular", "four views", "cones"],
)
def test_any_light_paths(shape, paths):
    model = Model(shape, 0, (1.0,) * len(shape), paths)
    found = maec.estimate(model.views, paths=paths, lambda_alpha=15, **TIGHT)
    assert distance(found.attenuation, model.minimiser(lambda x: model.warm_start(x, 15))) < 0.01


def test_the_constants_change_the_speed_and_not_the_answer():
    model = Model((9, 11), 0, (1.0, 1.0))
    given = {"gamma": 0.5, "c1": 2.0, "c2": 9.0, "c3": 4.0}
    found = maec.estimate(model.views, lambda_alpha=15, **given, **TIGHT)
    assert {name: getattr(found.settings, name) for name in given} == given
    assert len(found.convergence) != len(maec.estimate(model.views, lambda_alpha=15, **TIGHT).convergence)
    assert distance(found.attenuation, model.minimiser(lambda x: model.warm_start(x, 15))) < 0.005
