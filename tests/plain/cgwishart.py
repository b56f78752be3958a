"""The sampler of Massam, Li and Gao, entry by entry as in Propositions 3.1 and 3.2."""

import numpy as np


def propose(layout, delta, Q, rng):
    """A candidate K and its log h, or None outside the cone."""
    p = len(Q)
    Psi, Phi, first, log_h = np.zeros((p, p)), np.zeros((p, p)), {}, 0.0
    for i, j in zip(*np.triu_indices(p), strict=True):
        if layout[i, j] >= 0:
            first.setdefault(layout[i, j], (i, j))
    for r, s in zip(*np.triu_indices(p), strict=True):
        v = sum((r, j) not in first.values() for j in range(r, p))
        degrees = p - (r + 1) - v + delta
        if (r, s) in first.values():
            Psi[r, s] = np.sqrt(rng.chisquare(degrees)) if r == s else rng.standard_normal()
            Phi[r, s] = Psi[r] @ Q[:, s]
            continue
        K_rs = (Phi.T @ Phi)[first[layout[r, s]]] if layout[r, s] >= 0 else 0
        rest = K_rs - Phi[:r, r] @ Phi[:r, s]
        if r == s and rest <= 0:
            return None
        Phi[r, s] = np.sqrt(rest) if r == s else rest / Phi[r, r]
        Psi[r, s] = (Phi[r, s] - Psi[r] @ Q[:, s]) / Q[s, s]
        log_h += (degrees - 1) * np.log(Psi[r, r]) * (r == s) - Psi[r, s] ** 2 / 2
    return Q.T @ Psi.T @ Psi @ Q, log_h


def chain(layout, delta, D, steps, rng):
    Q, K, log_h, path = np.linalg.cholesky(np.linalg.inv(D)).T, None, -np.inf, []
    for _ in range(steps):
        candidate, threshold = propose(layout, delta, Q, rng), -rng.standard_exponential()
        if candidate and candidate[1] - log_h > threshold:
            K, log_h = candidate
        path.append(K)
    return path
