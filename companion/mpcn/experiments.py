"""The targets and the data of section 6."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numba
import numpy as np

from companion.core.kernels.jit import Array, allocating_kernel, exported
from companion.core.kernels.linalg import (
    inner,
    invert_lower,
    log_determinant,
    trace_product,
    try_factorise,
)

if TYPE_CHECKING:
    import pandas as pd

PAPER_MODEL: dict[str, Any] = {
    "rate": 0.4,
    "jump_mean": 1 / 60,
    "Sigma0": 0.05,
    "particles": 1000,
    "threshold": 0.25,
}


@exported
@allocating_kernel
def _log_kernel(power: float, scale: Array, inverse: bool, S: Array) -> float:
    L = S.copy()
    if not try_factorise(len(S), L):
        return -math.inf
    log_det = log_determinant(L)
    if not inverse:
        return power * log_det - trace_product(scale, S) / 2
    for i in range(len(S)):
        for j in range(i):
            L[j, i] = 0.0
    K = np.empty(S.shape)
    invert_lower(L, K)
    inner(K, True, L)
    return power * log_det - trace_product(scale, L) / 2


def wishart_target(r: float, T: Array, inverse: bool = False) -> Callable[[Array], float]:
    """The compiled log-density of Wishart(r, T) or of InverseWishart(r, T), up to a constant."""
    power = ((-r if inverse else r) - len(T) - 1) / 2
    scale = np.array(T if inverse else np.linalg.inv(T), dtype=float, order="C")
    return numba.njit(lambda S: _log_kernel(power, scale, inverse, S))


def dollar_returns(rates: "pd.DataFrame") -> "pd.DataFrame":
    """Figure 4 from the ECB's rates: 180 detrended log-returns, times sqrt(1000).

    The ECB does not quote on holidays, so they begin three days before the paper's.
    """
    import pandas as pd
    from scipy.signal import detrend

    window = rates.loc["2020-06-18":"2021-03-01"]
    prices = pd.DataFrame({"euro": window["USD"], "sterling": window["USD"] / window["GBP"]})
    return prices.apply(np.log).diff().dropna().apply(detrend) * math.sqrt(1000)
