import numpy as np
import pytest
from scipy.special import softmax, wrightomega

from napari_maec import InputError
from napari_maec.special import lambertw_exp, prox_logsumexp

POWERS = np.logspace(-12, 300, 400)


def test_lambertw_exp_agrees_with_scipy_to_the_last_digits():
    z = np.r_[-POWERS[POWERS < 700], np.linspace(-50, 50, 2001), POWERS]
    np.testing.assert_allclose(lambertw_exp(z), wrightomega(z), rtol=2e-14)


def test_lambertw_exp_solves_its_equation():
    z = np.r_[np.linspace(-600, 600, 999), POWERS[POWERS > 1]]
    w = lambertw_exp(z)
    np.testing.assert_allclose(w + np.log(w), z, rtol=1e-15, atol=1e-15)


def test_lambertw_exp_at_the_ends():
    assert lambertw_exp([-np.inf, -1e300, np.inf]).tolist() == [0, 0, np.inf]


@pytest.mark.parametrize("size", [1e-6, 1, 30, 1e3, 1e6])
def test_prox_logsumexp_is_optimal(size):
    rng = np.random.default_rng(0)
    y, a = size * rng.standard_normal((2, 5000)), 10 ** rng.uniform(-8, 8, 5000)
    x = np.array(prox_logsumexp(*y, a))
    scale = 1 + np.abs(y).max(axis=0) + a
    # An error of one rounding in x moves the gradient by up to 1 + a / 2 times as much.
    assert np.all(np.abs(x - y + a * softmax(x, axis=0)) <= 2e-15 * scale * (1 + a / 2))
    assert np.all(np.abs(x.sum(axis=0) - y.sum(axis=0) + a) <= 2e-15 * scale)


def test_prox_logsumexp_agrees_with_its_lambert_form():
    y, a = np.array([3.0, -1.0]), 7.0
    x = np.array(prox_logsumexp(*y, a))
    np.testing.assert_allclose(y - x, wrightomega(np.log(a) + y - np.logaddexp(*x)), rtol=1e-14)


def test_prox_logsumexp_of_no_weight_is_the_identity():
    assert prox_logsumexp(1e300, -1e300, 0) == (1e300, -1e300)


def test_a_negative_weight_is_refused():
    with pytest.raises(InputError, match="negative"):
        prox_logsumexp(0, 0, -1)
