"""The MpCN step of equation (8), and the bootstrap filter, in plain NumPy."""

import numpy as np
from scipy.linalg import expm


def square_root(S):
    values, vectors = np.linalg.eigh(S)
    return vectors * np.sqrt(values) @ vectors.T


def mpcn_step(logpdf, x, height, rho, rng):
    """With an inverse Wishart draw and its symmetric root, as the paper describes the step."""
    p, q = x.shape
    G = rng.standard_normal((p, q)) @ square_root(np.linalg.inv(x.T @ x))
    V = np.linalg.inv(G.T @ G)
    y = np.sqrt(rho) * x + np.sqrt(1 - rho) * rng.standard_normal((p, q)) @ square_root(V)
    S = y.T @ y
    new = logpdf(S) + (q + 1) / 2 * np.linalg.slogdet(S)[1]
    return (y, new) if new - height > np.log(rng.random()) else (x, height)


def likelihood_by_paths(Y, Omega, Sigma0, rate, jump_mean, jumps, n, rng):
    """The likelihood of each of n paths from the prior: no filter, and no eigenbasis."""
    q, Sigma, likelihood = len(Omega), np.tile(Sigma0, (n, 1, 1)), np.ones(n)
    for y in Y:
        Sigma = expm(-Omega) @ Sigma @ expm(-Omega)
        for moved in np.eye(q) if jumps == "separate" else [np.ones(q)]:
            paths = np.repeat(np.arange(n), rng.poisson(rate, n))
            sizes = rng.standard_exponential((len(paths), 1, 1 if jumps == "scalar" else q))
            decay = expm(-Omega * rng.random((len(paths), 1, 1)))
            np.add.at(Sigma, paths, decay * (sizes * jump_mean * moved) @ decay)
        quadratic = np.linalg.solve(Sigma, y) @ y
        likelihood *= np.exp(-quadratic / 2) / np.sqrt(np.linalg.det(2 * np.pi * Sigma))
    return likelihood


class TwoSeries:
    """The model at q = 2, vectorised in the eigenbasis. A state is (s11, s12, s22)."""

    def __init__(self, Omega, Sigma0, rate, jump_mean):
        speeds, self.basis = np.linalg.eigh(Omega)
        i, j = [0, 0, 1], [0, 1, 1]
        self.speeds, self.rate = (speeds[i] + speeds[j])[:, None], rate
        self.start = (self.basis.T @ Sigma0 @ self.basis)[i, j][:, None]
        self.loadings = (self.basis[:, i] * self.basis[:, j]).T * jump_mean

    def move(self, state, rng):
        n, count = state.shape[1], rng.poisson(self.rate * state.shape[1])
        hit, sizes = (
            rng.integers(n, size=count),
            self.loadings @ rng.standard_exponential((2, count)),
        )
        jumps = sizes * np.exp(-self.speeds * rng.random(count))
        return state * np.exp(-self.speeds) + [np.bincount(hit, row, n) for row in jumps]

    def log_density(self, state, y):
        (a, b, c), (u, v) = state, y @ self.basis
        determinant = a * c - b * b
        quadratic = (c * (u * u) - b * (2 * u * v) + a * (v * v)) / determinant
        return -(quadratic + np.log(determinant)) / 2 - np.log(2 * np.pi)


def bootstrap_filter(model, Y, n, threshold, rng):
    state, log_weights, total = np.repeat(model.start, n, axis=1), np.full(n, -np.log(n)), 0.0
    for y in Y:
        state = model.move(state, rng)
        log_weights += model.log_density(state, y)
        top = log_weights.max()
        weights = np.exp(log_weights - top)
        mass = weights.sum()
        total, log_weights = total + top + np.log(mass), log_weights - (top + np.log(mass))
        if mass**2 < threshold * n * (weights @ weights):
            parents = np.searchsorted(
                weights.cumsum()[:-1], (rng.random() + np.arange(n)) * mass / n
            )
            state, log_weights = state[:, parents], np.full(n, -np.log(n))
    return total
