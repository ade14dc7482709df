import jax
import numpy as np
import pytest
from numpy.polynomial import Polynomial

from jaxmech.numerics.greatest import greatest, greatest_by
from jaxmech.numerics.polynomials import extremes


@pytest.mark.parametrize("degree", range(6))
def test_extremes_against_the_roots_of_the_derivative(degree):
    random = np.random.default_rng(degree)
    points = np.linspace(0, 1, degree + 1)
    coefficients = np.linalg.solve(np.vander(points, increasing=True), random.normal(size=(degree + 1, 2000)))
    coefficients[-1, :100] = 0
    coefficients[:, 0] = 0
    expected = []
    for polynomial in map(Polynomial, coefficients.T):
        values = polynomial(np.r_[0, 1, np.clip(polynomial.trim().deriv().roots().real, 0, 1)])
        expected.append((values.max(), values.min()))
    np.testing.assert_allclose(np.transpose(jax.jit(extremes)(coefficients)), expected, atol=1e-10)
    assert np.isfinite(jax.jit(jax.grad(lambda c: extremes(c)[0].sum()))(coefficients)).all()


def test_the_second_derivative_follows_the_moving_peak():
    def peak(a):  # of a·t - t², which is a²/4
        return extremes(jax.numpy.array([0, a, -1.0]))[0]

    assert jax.grad(jax.grad(peak))(0.8) == pytest.approx(0.5)


@pytest.mark.parametrize("grouped", [False, True])
def test_values_that_tie_to_rounding_share_one_derivative(grouped):
    def peak(values):
        return greatest_by(values, np.zeros(4, int), 1)[0] if grouped else greatest(values)

    assert jax.grad(peak)(np.array([1 + 2e-16, 0.999, 1, 1 - 2e-16])).tolist() == pytest.approx(
        [1 / 3, 0, 1 / 3, 1 / 3]
    )
