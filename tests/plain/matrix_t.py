"""The skew-t sweep of section S6, with the priors of the authors' program and Psi_11 = 1."""

import numpy as np

from tests.plain.gig import gig
from tests.plain.mgig import algorithm_1, bartlett, normal_from_precision

PRIOR_PRECISION = 1e-4


def draw_latent(lam, Gammas, Phi, factors, rng, gig=gig):
    """One observation at a time. Returns the inverse W_i and their unit triangular factors."""
    X, new = np.empty_like(factors), np.empty_like(factors)
    for i, Gamma in enumerate(Gammas):
        a, new[i] = algorithm_1(lam, Gamma, Phi, factors[i], rng, gig)
        X[i] = new[i] * a @ new[i].T
    return X, new


def draw_latent_stacked(lam, Gammas, Phi, factors, rng, gig=gig):
    """The same with the matrix algebra vectorised over the observations."""
    (n, p, _), B, B_inverse = factors.shape, factors.copy(), np.linalg.inv(factors)
    psi, chi = (B * (Gammas @ B)).sum(axis=1), (B_inverse @ Phi * B_inverse).sum(axis=2)
    orders = np.tile(lam + p - np.arange(p), n)
    cases = zip(orders.tolist(), psi.ravel().tolist(), chi.ravel().tolist(), strict=True)
    a = np.reshape([gig(*case, rng) for case in cases], (n, p, 1))
    Q, M = B_inverse.mT @ (B_inverse / a), np.broadcast_to(Phi, B.shape)
    for i in range(p - 1):
        a_i, Q_22, m, M_ii = a[:, i, None], Q[:, i + 1 :, i + 1 :], M[:, 1:, :1], M[:, :1, :1]
        N = a_i * Gammas[:, i + 1 :, i + 1 :] + M_ii * Q_22
        noise = np.linalg.cholesky(N) @ rng.standard_normal(m.shape)
        b = np.linalg.solve(N, Q_22 @ m - a_i * Gammas[:, i + 1 :, i, None] + noise)
        B[:, i + 1 :, i, None] = b
        half = b * (M_ii / 2 * b - m).mT
        M = M[:, 1:, 1:] + half + half.mT
    return B @ (a * B.mT), B


def draw_location(Omega_inverse, row_sum, pull, rng):
    precision = np.kron(row_sum, Omega_inverse) + PRIOR_PRECISION * np.eye(pull.size)
    return normal_from_precision(precision, (pull @ Omega_inverse).ravel(), rng).reshape(pull.shape)


def start(Y):
    n, p, q = Y.shape
    Omega = np.cov(Y[:, 0], rowvar=False)
    return Y.mean(axis=0), np.zeros((p, q)), np.eye(p), Omega, np.tile(np.eye(p), (n, 1, 1))


def sweep(Y, nu, state, rng, draw_latent=draw_latent):
    (n, p, q), (M, B, Psi, Omega, factors) = Y.shape, state
    Omega_inverse = np.linalg.inv(Omega)
    Gammas = Psi + (Y - M) @ Omega_inverse @ (Y - M).mT
    X, factors = draw_latent((nu + q - p - 1) / 2, Gammas, B @ Omega_inverse @ B.T, factors, rng)
    W = np.linalg.inv(X)
    M = draw_location(Omega_inverse, X.sum(axis=0), (X @ Y).sum(axis=0) - n * B, rng)
    B = draw_location(Omega_inverse, W.sum(axis=0), (Y - M).sum(axis=0), rng)

    L = np.linalg.cholesky(np.linalg.inv(X.sum(axis=0) + np.eye(p)))
    A = bartlett(1 + n * nu, p, rng)
    A[0, 0] = 1 / L[0, 0]
    E = Y - M - W @ B
    scatter = np.eye(q) + E.reshape(-1, q).T @ (X @ E).reshape(-1, q)
    F = np.linalg.cholesky(np.linalg.inv(scatter)) @ bartlett(1 + n * p, q, rng)
    return M, B, L @ A @ A.T @ L.T, np.linalg.inv(F @ F.T), factors
