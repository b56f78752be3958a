"""The paper's simulated designs, its continued fraction, and the Gaussian mixture that it meets."""

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray

from companion.core.jit import Array
from companion.mnig.distribution import MNIG
from companion.mnig.mixture import MixtureFit

Labels = NDArray[np.intp]
Design = list[tuple[int, MNIG]]  # each group's size and law

PARAMETERS = ("gamma", "delta", "mu", "beta", "Delta")

_COUPLED = [[2, 0, 0, 1], [0, 1, 0, 0], [0, 0, 1, 0], [1, 0, 0, 1]]
STUDY_1: Design = [
    (500, MNIG([2, 5], [0.5, 0.5], 0.9, 0.9, [[2, -1], [-1, 1]])),
    (500, MNIG([-4, 3], [-0.5, -0.1], 1.2, 1.2, 1)),
]
STUDY_2: Design = [
    (100, MNIG([9, -6, -5, 9], [0, 0, -0.5, -0.5], 0.6, 0.6, 1)),
    (200, MNIG([5, 3, 0, -7], 0.5, 0.9, 0.9, _COUPLED)),
    (200, MNIG([-3, -2, 7, 3], 0, 1.2, 1.2, 1)),
]


def simulate(design: Design, rng: Generator) -> tuple[Array, Labels]:
    """The rows, and the group of each."""
    X = np.concatenate([law.rvs(n, rng=rng) for n, law in design])
    return X, np.repeat(np.arange(len(design)), [n for n, _ in design])


def entries(g: int, values: dict[str, Array]) -> dict[str, Array]:
    """Group g's free entries by name, counting from 1 as the paper does: "Delta2_13" and so on.

    The last axes of each value are the parameter's own.
    """
    d = values["mu"].shape[-1]
    found = {f"{name}{g + 1}": values[name] for name in ("gamma", "delta")}
    for name in ("mu", "beta"):
        found |= {f"{name}{g + 1}_{j + 1}": values[name][..., j] for j in range(d)}
    for j, k in zip(*np.triu_indices(d), strict=True):
        found[f"Delta{g + 1}_{j + 1}{k + 1}"] = values["Delta"][..., j, k]
    return found


def recovery(fit: MixtureFit, design: Design, groups: Labels) -> dict[str, dict[str, float]]:
    """For each entry the truth, and the posterior mean and 95% interval of the matching cluster."""
    found = {}
    for g, (_, law) in enumerate(design):
        k = fit.probabilities[groups == g].sum(axis=0).argmax()
        truth = entries(g, {name: np.asarray(getattr(law, name)) for name in PARAMETERS})
        for name, x in entries(g, {name: fit[name][:, :, k] for name in PARAMETERS}).items():
            lower, upper = np.quantile(x, [0.025, 0.975])
            found[name] = {
                "true": truth[name][()],
                "mean": x.mean(),
                "lower": lower,
                "upper": upper,
            }
    return found


def continued_fraction(lam: float, psi: float, chi: float, x: Array, rng: Generator) -> Array:
    """One step of section 3.3.1 from each entry of x. It leaves GIG(lam, psi, chi) invariant.

    The gamma shapes must be positive, so a law of negative order is run on its reciprocal.
    """
    if lam < 0:
        return 1 / continued_fraction(-lam, chi, psi, 1 / x, rng)
    return rng.gamma(lam, 2 / psi, x.shape) + 1 / (rng.gamma(lam, 2 / chi, x.shape) + 1 / x)


def gaussian_mixture(X: ArrayLike, components: range, rng: Generator, starts: int = 3) -> Labels:
    """The clusters of the Gaussian mixture with the best BIC, over four shapes of covariance."""
    from sklearn.mixture import GaussianMixture

    Z = np.asarray(X, dtype=float)
    Z = (Z - Z.mean(axis=0)) / Z.std(axis=0)
    options = {"n_init": starts, "max_iter": 1000, "random_state": rng.integers(2**31)}
    fits = [
        GaussianMixture(G, covariance_type=shape, **options).fit(Z)
        for G in components
        for shape in ("full", "tied", "diag", "spherical")
    ]
    return min(fits, key=lambda fit: fit.bic(Z)).predict(Z)
