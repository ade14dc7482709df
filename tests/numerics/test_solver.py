"""Both kernels against NumPy's dense solve, on shuffled grids with some unknowns held."""

import jax
import numpy as np
import pytest

from jaxmech.numerics.pattern import Pattern
from jaxmech.numerics.solver import Factor
from jaxmech.numerics.terms import Term, as_sparse


def problem(shape, width):
    random = np.random.default_rng(0)
    grid = random.permutation(np.prod(shape)).reshape(shape)
    edges = np.hstack([[np.delete(grid, -1, a).ravel(), np.delete(grid, 0, a).ravel()] for a in range(len(shape))])
    unknowns = (edges[:, None] * width + np.arange(width)[:, None]).reshape(2 * width, -1)
    pattern = Pattern(random.random((grid.size, width)) > 0.1, np.zeros(width, int), [unknowns])
    rows, b = random.normal(size=(2 * width, *unknowns.shape)), random.normal(size=pattern.size)

    def terms(weights):
        return [Term(rows, np.eye(2 * width)[:, :, None] * weights)]

    def solve(weights):
        return Factor(pattern, terms(weights)).solve(b, [np.zeros(unknowns.shape)])[0]

    def dense(weights):
        x, free = np.zeros(pattern.size), pattern.free
        x[free] = np.linalg.solve(as_sparse(pattern, terms(weights)).toarray()[np.ix_(free, free)], b[free])
        return x

    return pattern, solve, dense, 10 ** random.uniform(-1, 1, (3, edges.shape[1]))


@pytest.mark.parametrize(
    ("shape", "width", "across_samples"),
    [((2,), 1, True), ((14, 12), 3, True), ((3, 3, 4), 6, True), ((7, 8, 9), 6, False)],
)
def test_alone_and_in_a_batch(shape, width, across_samples):
    pattern, solve, dense, weights = problem(shape, width)
    assert (pattern.many is not None) == across_samples
    expected = np.array([dense(row) for row in weights])
    np.testing.assert_allclose(jax.jit(solve)(weights[0]), expected[0], atol=1e-11)
    batched = jax.jit(jax.vmap(solve)).lower(weights).compile()
    np.testing.assert_allclose(batched(weights), expected, atol=1e-11)
    assert ("potrf" not in batched.as_text()) == across_samples


def test_the_gradient_through_many_fronts_and_its_lowering_for_cuda():
    pattern, solve, dense, (weights, direction, _) = problem((6, 6, 6), 6)
    assert len(pattern.single.schedule.stages) > 1
    gradient = jax.jit(jax.grad(lambda weights: solve(weights).sum()))
    expected = (dense(weights + 1e-6 * direction) - dense(weights - 1e-6 * direction)).sum() / 2e-6
    assert gradient(weights) @ direction == pytest.approx(expected, rel=1e-6)
    assert "callback" not in jax.export.export(gradient, platforms=["cuda"])(weights).mlir_module()
