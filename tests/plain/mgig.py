"""The MGIG samplers of Hamura, Irie and Sugasawa. They use randomness in the kernels' order."""

import numpy as np
from scipy.linalg import lapack

from tests.plain.gig import gig


def bartlett(df, p, rng):
    A = np.zeros((p, p))
    for j in range(p):
        A[j, j] = np.sqrt(2 * rng.standard_gamma((df - j) / 2))
        A[j + 1 :, j] = rng.standard_normal(p - j - 1)
    return A


def normal_from_precision(N, n, rng):
    L = lapack.dpotrf(N, lower=True)[0]
    z = lapack.dtrtrs(L, n, lower=True)[0] + rng.standard_normal(len(n))
    return lapack.dtrtrs(L, z, lower=True, trans=True)[0]


def draw_a(lam, Psi, Gamma, B, B_inverse, rng, gig):
    p = len(B)
    psi, chi = (B * (Psi @ B)).sum(axis=0), (B_inverse @ Gamma * B_inverse).sum(axis=1)
    parameters = zip(psi.tolist(), chi.tolist(), strict=True)
    return np.array([gig(lam + p - i, *pair, rng) for i, pair in enumerate(parameters)])


def algorithm_1_literal(lam, Psi, Gamma, B, rng, gig=gig, N_is_variance=False):
    """With every matrix of the paper. Section S1 calls N the variance; it is the precision."""
    p, identity, B_inverse = len(B), np.eye(len(B)), np.linalg.inv(B)
    a = draw_a(lam, Psi, Gamma, B, B_inverse, rng, gig)
    Q = B_inverse.T / a @ B_inverse
    M, R, M_bar, R_bar, new = Psi, B * np.sqrt(a), Gamma, B_inverse.T / np.sqrt(a), identity
    for i in range(p - 1):
        after, B_i = slice(i + 1, p), identity.copy()
        B_i[:, i] = B[:, i]
        R, R_bar = (2 * identity - B_i) @ R, B_i.T @ R_bar
        N = a[i] * Psi[after, after] + M_bar[i, i] * Q[after, after]
        n = -M[after] @ R @ R[i] + R_bar[after] @ R_bar.T @ M_bar[i]
        if N_is_variance:
            B_i[after, i] = np.linalg.solve(N, n) + np.linalg.cholesky(N) @ rng.normal(size=len(n))
        else:
            B_i[after, i] = normal_from_precision(N, n, rng)
        B_bar = 2 * identity - B_i
        M, M_bar, new = B_i.T @ M @ B_i, B_bar @ M_bar @ B_bar.T, new @ B_i
    return a, new


def algorithm_1(lam, Psi, Gamma, B, rng, gig=gig):
    """The same sweep without its needless products: the fair baseline for speed."""
    B_inverse = lapack.dtrtri(B, lower=True)[0]
    a = draw_a(lam, Psi, Gamma, B, B_inverse, rng, gig)
    Q, M, B = B_inverse.T / a @ B_inverse, Gamma, B.copy()
    for i in range(len(B) - 1):
        Q_22, m = Q[i + 1 :, i + 1 :], M[1:, 0]
        N = a[i] * Psi[i + 1 :, i + 1 :] + M[0, 0] * Q_22
        B[i + 1 :, i] = b = normal_from_precision(N, Q_22 @ m - a[i] * Psi[i + 1 :, i], rng)
        half = b[:, None] * (M[0, 0] / 2 * b - m)
        M = M[1:, 1:] + half + half.T
    return a, B


def log_kernel(lam, Psi, Gamma, Sigma):
    traces = np.trace(Psi @ Sigma + Gamma @ np.linalg.inv(Sigma))
    return lam * np.linalg.slogdet(Sigma)[1] - traces / 2


def independence_step(lam, Psi, Gamma, df, scale, Sigma, rng):
    """MH1 and MH2, with the whole ratio written out."""
    p = len(Sigma)
    factor = np.linalg.cholesky(scale) @ bartlett(df, p, rng)
    proposal = factor @ factor.T

    def weight(S):
        wishart = log_kernel((df - p - 1) / 2, np.linalg.inv(scale), np.zeros((p, p)), S)
        return log_kernel(lam, Psi, Gamma, S) - wishart

    return proposal if weight(proposal) - weight(Sigma) > -rng.standard_exponential() else Sigma


def hit_and_run(lam, Psi, Gamma, Sigma, rng, as_printed=False):
    p = len(Sigma)
    L = np.zeros((p, p))
    L[np.tril_indices(p)] = entries = rng.standard_normal(p * (p + 1) // 2)
    V = rng.standard_normal() * (L + np.tril(L, -1).T) / np.linalg.norm(entries)
    d, U = np.linalg.eigh(Sigma)
    log_d, U = np.linalg.eigh(U * np.log(d) @ U.T + V)
    proposal = U * np.exp(log_d) @ U.T

    def height(S, d):
        i, j = np.triu_indices(p, 1)
        pairs = np.log((d[i] - d[j]) / (np.log(d[i]) - np.log(d[j]))).sum()
        return log_kernel(lam, Psi, Gamma, S) + pairs + (0 if as_printed else np.log(d).sum())

    ratio = height(proposal, np.exp(log_d)) - height(Sigma, d)
    return proposal if ratio > -rng.standard_exponential() else Sigma
