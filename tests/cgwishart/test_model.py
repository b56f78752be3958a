import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import companion as cp
from tests.oracles import LIMIT

GRAPH = cp.ColouredGraph.cycle(4, 2, 1)


@pytest.mark.parametrize("centre", [False, True])
def test_the_evidence_is_the_likelihood_averaged_over_the_prior(centre, rng):
    X = rng.standard_normal((4, 4)) / 2
    fit = cp.fit_coloured_ggm(X, GRAPH, delta=6, D=2, centre=centre, rng=rng)
    K = fit.prior.sample(25_000, rng=rng)["K"].reshape(-1, 4, 4)
    # Orthonormal contrasts are free of the mean. Integrating it out leaves n^(-p/2) beside them.
    rows = np.linalg.qr(np.eye(4) - 1 / 4)[0][:, :3].T @ X if centre else X
    log_likelihood = (
        len(rows) / 2 * np.linalg.slogdet(K / (2 * np.pi))[1]
        - np.einsum("ni,kij,nj->k", rows, K, rows) / 2
        - centre * 2 * np.log(4)
    )
    weights = special.softmax(log_likelihood) * len(K)
    value, se = fit.log_evidence(rng=rng)
    error = np.hypot(se, 2 * stats.sem(weights))  # twice, for the prior chain's autocorrelation
    assert abs(special.logsumexp(log_likelihood) - np.log(len(K)) - value) < LIMIT * error < 0.3


def test_the_evidence_prefers_the_true_colouring(rng):
    K = np.diag([2.0, 1, 2, 1]) + 0.5 * (np.roll(np.eye(4), 1, 0) + np.roll(np.eye(4), -1, 0))
    X = rng.multivariate_normal(np.full(4, 50), np.linalg.inv(K), 3000)
    graphs = [GRAPH, cp.ColouredGraph.cycle(4), cp.ColouredGraph.cycle(4, 1, 1)]
    fits = [cp.fit_coloured_ggm(X, graph, rng=rng) for graph in graphs]
    assert np.argmax([fit.log_evidence(rng=rng).value for fit in fits]) == 0
    np.testing.assert_allclose(fits[0]["K"].mean(axis=(0, 1)), K, atol=0.2)


def test_frames_origins_and_a_common_unit(rng):
    X = rng.standard_normal((30, 4))
    plain = cp.fit_coloured_ggm(X, GRAPH, rng=1)
    moved = cp.fit_coloured_ggm(pd.DataFrame(1e6 * (X + 9), columns=list("abcd")), GRAPH, rng=1)
    np.testing.assert_allclose(1e12 * moved["K"], plain["K"], atol=1e-5)
    assert list(plain.summary().index) == ["K[0, 0]", "K[1, 1]", "K[0, 1]"]
    assert plain.to_xarray()["K"].shape == (4, 1000, 4, 4)


@pytest.mark.parametrize(
    "X, message",
    [
        (np.ones((5, 3)), "a column for each of the 4 vertices"),
        (np.ones((5, 4)), "constant in column 0"),
        (np.eye(4)[:1], "constant in column 0"),
        (np.diag([1, 1, np.nan, 1]), r"X must be finite, but is nan at \[2, 2\]"),
        (pd.DataFrame({"a": ["x"], "b": 1, "c": 2, "d": 3}), "X must be an array of real numbers"),
    ],
)
def test_bad_data_is_explained(X, message):
    with pytest.raises((ValueError, TypeError), match=message):
        cp.fit_coloured_ggm(X, GRAPH)
