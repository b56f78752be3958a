import numpy as np
import pytest

from companion.core import linalg, matrices
from tests.oracles import LIMIT, random_definite, worst_z


@pytest.mark.parametrize("p", [1, 2, 8, 9, 20, 21, 47])  # both sides of each change of method
def test_kernels_agree_with_numpy(p, rng):
    S, F, out = random_definite(p, 100, rng), rng.standard_normal((p, p + 3)), np.empty((p, p))
    L = matrices.root(S)
    np.testing.assert_allclose(L, np.linalg.cholesky(S), atol=1e-12)
    np.testing.assert_allclose(matrices.lower_inverse(L), np.linalg.inv(L), atol=1e-11)
    np.testing.assert_allclose(matrices.inverse(S), np.linalg.inv(S), atol=1e-10)
    np.testing.assert_allclose(matrices.product(S, F), S @ F, atol=1e-11)
    np.testing.assert_allclose(matrices.cross(F, S), F.T @ S, atol=1e-11)
    np.testing.assert_allclose(matrices.square(F), F @ F.T, atol=1e-11)
    linalg.outer(L, True, out)
    np.testing.assert_allclose(out, S, atol=1e-11)
    linalg.inner(F.T.copy(), False, out)
    np.testing.assert_allclose(out, F @ F.T, atol=1e-11)
    values, vectors = matrices.eigen(S)
    np.testing.assert_allclose(vectors.T * values @ vectors, S, atol=1e-11)
    values, vectors = matrices.singular(L)
    np.testing.assert_allclose(vectors.T * values**2 @ vectors, S, atol=1e-11)
    linalg.absorb(F.copy(), L)
    np.testing.assert_allclose(L, np.linalg.cholesky(S + F @ F.T), atol=1e-11)


@pytest.mark.parametrize("p", [3, 12])
def test_a_failed_factorisation_is_not_silent(p):
    with pytest.raises(FloatingPointError, match="singular"):
        matrices.root(np.ones((p, p)))


@pytest.mark.parametrize("rank", range(7))
def test_rank_ignores_units(rank, rng):
    Theta = rng.standard_normal((6, rank)) * np.geomspace(1e-10, 1e6, 6)[:, None]
    F, found = matrices.semidefinite_root(Theta @ Theta.T)
    assert found == rank
    np.testing.assert_allclose(F @ F.T, Theta @ Theta.T, rtol=1e-8)


def test_wishart_mean_at_fractional_degrees_of_freedom(rng):
    rate = random_definite(3, 10, rng)
    draws = [[matrices.wishart(2.6, rate, rng) for _ in range(20_000)]]
    assert worst_z(draws, 2.6 * np.linalg.inv(rate)) < LIMIT
    assert worst_z(draws, 3 * np.linalg.inv(rate)) > LIMIT
