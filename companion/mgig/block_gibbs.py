"""Algorithm 1: the block Gibbs sampler on Sigma = B A B'."""

import math

import numpy as np
from numpy.random import Generator

from companion.core.jit import Array, allocating_kernel, inlined, kernel, span
from companion.core.linalg import (
    copy,
    dot,
    inner,
    invert_lower,
    outer,
)
from companion.core.variates import gig, normal_from_precision
from companion.mgig.point import Point


@allocating_kernel
def workspace(p: int) -> Array:
    return np.zeros((3, max(p, 3), p))


@inlined
def _quadratic_form(S: Array, x: Array, start: int, stop: int) -> float:
    total = 0.0
    for j in range(start, stop):
        total += x[j] * dot(S[j], x, start, stop)
    return max(total, 0.0)  # S may be singular


@inlined
def _write_inverse(a: Array, point: Point, work: Array) -> None:
    for i in range(len(a)):
        scale = 1 / math.sqrt(a[i])
        for j in range(len(a)):
            work[i, j] = scale * point.B_inverse[i, j]
    inner(work, True, point.Q)


@kernel
def block_gibbs(
    lam: float, Psi: Array, Gamma: Array, point: Point, work: Array, rng: Generator
) -> None:
    """One sweep. Indices count from 0, so the order of a_i is lam + p - i.

    Of the paper's four recursions only the one for M-bar, here M, is needed: with 22 for the
    block after i, N_i = a_i Psi_22 + M_ii Q_22 and n_i = Q_22 M_2i - a_i Psi_2i.
    """
    p, B, Q = len(Psi), point.B, point.Q
    M, N, a, b, m = work[0, :p], work[1, :p], work[2, 0], work[2, 1], work[2, 2]

    for i in range(p):
        for j in span(i, p):
            b[j] = B[j, i]
        psi = _quadratic_form(Psi, b, i, p)
        chi = _quadratic_form(Gamma, point.B_inverse[i], 0, i + 1)
        a[i] = gig(lam + p - i, psi, chi, rng)

    _write_inverse(a, point, N)
    copy(Gamma, M)
    for i in range(p - 1):
        first, size, M_ii = i + 1, p - i - 1, max(M[i, i], 0.0)
        for j in span(first, p):
            m[j] = M[j, i]
        for j in range(size):
            Psi_row, Q_row = Psi[first + j, first:], Q[first + j, first:]
            for k in range(j + 1):
                N[j, k] = a[i] * Psi_row[k] + M_ii * Q_row[k]
            b[j] = dot(Q[first + j], m, first, p) - a[i] * Psi[first + j, i]

        normal_from_precision(size, N, b, rng)

        for j in range(size):  # M <- (I - b e_i') M (I - b e_i')', lower triangle
            B[first + j, i] = b[j]
            M_row, m_after, mixed = M[first + j, first:], m[first:], M_ii * b[j] - m[first + j]
            for k in range(j + 1):
                M_row[k] += mixed * b[k] - b[j] * m_after[k]

    invert_lower(B, point.B_inverse)
    _write_inverse(a, point, N)
    for j in range(p):
        b[j] = math.sqrt(a[j])
    for i in range(p):
        for j in range(p):
            N[i, j] = B[i, j] * b[j]
    outer(N, True, point.Sigma)
