"""The appendix of Billio et al. in plain NumPy, vectorised over the periods."""

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.special import log_ndtr, multigammaln


def wishart(df, rate, rng):
    """Wishart(df, inverse(rate)), for one matrix or a stack."""
    n = rate.shape[-1]
    A = np.tril(rng.standard_normal(rate.shape), -1)
    A[..., range(n), range(n)] = np.sqrt(rng.chisquare(df - np.arange(n), rate.shape[:-1]))
    F = np.linalg.solve(np.linalg.cholesky(rate).mT, A)
    return F @ F.mT


def dense_normal(P, Q, P0, Q0, C, Z):
    """The B step through its n² x n² precision. vec stacks the columns."""
    L = cholesky(np.kron(Q0, P0) + np.kron(Q, P), lower=True, overwrite_a=True, check_finite=False)
    mean = cho_solve((L, True), C.ravel("F"), check_finite=False)
    noise = solve_triangular(L, Z.ravel("F"), lower=True, trans="T", check_finite=False)
    return (mean + noise).reshape(C.shape, order="F")


def sweep(Y, prior, state, sd, rng):
    """One sweep in the order nu, W, B, Sigma1, Sigma2, gamma. Q is the inverse of Sigma2."""
    (T, n), (B, Sigma1, Q, gamma, nu) = Y.shape[:2], state
    W_bar = Sigma1 + (Y - B) @ Q @ (Y - B).mT
    distance = np.linalg.slogdet(W_bar)[1].sum() - T * np.linalg.slogdet(Sigma1)[1]

    def log_weight(x):
        gammas = multigammaln((x + 2 * n - 1) / 2, n) - multigammaln((x + n - 1) / 2, n)
        target = (prior.a_nu - 1) * np.log(x) - x * (1 / prior.b_nu + distance / 2) + T * gammas
        return target + np.log(x) + log_ndtr(np.log(x) / sd)

    while (proposal := nu * np.exp(sd * rng.standard_normal())) <= 1:
        pass
    if np.log(rng.random()) < log_weight(proposal) - log_weight(nu):
        nu = proposal

    W_inverse = wishart(nu + 2 * n - 1, W_bar, rng)
    K, C = W_inverse.sum(axis=0), (W_inverse @ Y).sum(axis=0) @ Q
    Z = rng.standard_normal((n, n))
    B = dense_normal(K, Q, prior.Omega1_inverse, prior.Omega2_inverse, C, Z)
    Sigma1 = wishart(prior.kappa1 + T * (nu + n - 1), gamma * prior.Psi1 + K, rng)
    S2 = ((Y - B).mT @ W_inverse @ (Y - B)).sum(axis=0)
    Q = wishart(prior.kappa2 + T * n, gamma * prior.Psi2 + S2, rng)
    rate = 1 / prior.b_gamma + np.trace(prior.Psi1 @ Sigma1 + prior.Psi2 @ Q) / 2
    gamma = rng.gamma(prior.a_gamma + n * (prior.kappa1 + prior.kappa2) / 2, 1 / rate)
    return B, Sigma1, Q, gamma, nu
