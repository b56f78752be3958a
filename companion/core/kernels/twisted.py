"""Eigenvectors from eigenvalues, by the twisted factorisation of Dhillon and Parlett (2004).

In `eigen`, half of the time goes on rotating the vectors. Here those of the tridiagonal matrix cost
O(p²), but are only as orthogonal as their eigenvalues are far apart: to about eleven digits.
"""

import math

import numpy as np

from companion.core.kernels.eigen import diagonalise, eigen, reduced
from companion.core.kernels.jit import Array, allocating_kernel, span
from companion.core.kernels.matrices import cross

_FEWEST_ROWS = 24  # below this the rotations are cheaper
_LEAST_GAP = 1e-4  # between eigenvalues, as a share of the largest entry
_NEGLIGIBLE = 1e-10  # beside the diagonal: it moves an eigenvalue by its square over the gap


@allocating_kernel
def _solve(d: Array, e: Array, values: Array) -> Array:
    """Column k solves (T - values[k] I) z = 0, but in the row where that leaves the least error.

    Eliminating from the top and from the bottom gives the ratios of z's entries on either side.
    """
    p = len(d)
    down, up, Z = np.zeros((p + 1, p)), np.zeros((p + 1, p)), np.zeros((p + 2, p))
    for i in range(p - 1):
        j = p - 1 - i
        e_i, above, e_j, below = e[i], e[i - 1] * (i > 0), e[j - 1], e[j] * (i > 0)
        for k in span(0, p):
            down[i + 1, k] = -e_i / (d[i] - values[k] + above * down[i, k])
        for k in span(0, p):
            up[j, k] = -e_j / (d[j] - values[k] + below * up[j + 1, k])
    least, twist = np.full(p, math.inf), np.zeros(p)
    for i in range(p):
        above, below = e[i - 1] * (i > 0), e[i] * (i < p - 1)
        for k in span(0, p):
            error = abs(d[i] - values[k] + above * down[i, k] + below * up[i + 1, k])
            twist[k], least[k] = i if error < least[k] else twist[k], min(least[k], error)
    for i in range(p - 1, -1, -1):
        for k in span(0, p):
            Z[i + 1, k] = 1.0 if i == twist[k] else down[i + 1, k] * Z[i + 2, k]
    for i in range(1, p):
        for k in span(0, p):
            Z[i + 1, k] += up[i, k] * Z[i, k] * (i > twist[k])
    return Z[1:-1]


@allocating_kernel
def quick_eigen(S: Array) -> tuple[Array, Array]:
    """As `eigen`, in any order. It falls back on that if two values are close, or a pivot is 0."""
    p = len(S)
    if p >= _FEWEST_ROWS:
        size, H, d, e = reduced(S)
        values, close = d.copy(), 0
        diagonalise(values, e.copy(), _NEGLIGIBLE, np.empty((p, 0)))
        for i in range(p):
            for j in span(0, i):
                close += abs(values[i] - values[j]) < _LEAST_GAP
        padded_vectors, vectors = cross(_solve(d, e, values), H), np.empty((p, p))
        for i in range(p):
            row, length = padded_vectors[i], 0.0
            for j in span(0, p):
                length += row[j] ** 2
            close += not length < math.inf
            values[i], scale = values[i] * size, 1 / math.sqrt(length)
            for j in span(0, p):
                vectors[i, j] = scale * row[j]
        if not close:
            return values, vectors
    return eigen(S)
