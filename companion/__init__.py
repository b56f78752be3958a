"""Samplers and models for positive definite matrices, from the papers that introduced them."""

from typing import TYPE_CHECKING, Any

from companion import datasets
from companion.core.draws import Draws, MixingWarning
from companion.core.gig import GIG
from companion.mgig.distribution import MGIG
from companion.mgig.matrix_t import fit_matrix_t
from companion.mgig.pggm import fit_pggm
from companion.mnig.distribution import MNIG
from companion.mnig.mixture import fit_mixture

if TYPE_CHECKING:
    from companion.mnig.estimator import MNIGMixture

__all__ = [
    "GIG",
    "MGIG",
    "MNIG",
    "Draws",
    "MNIGMixture",
    "MixingWarning",
    "datasets",
    "fit_matrix_t",
    "fit_mixture",
    "fit_pggm",
]


def __getattr__(name: str) -> Any:
    if name == "MNIGMixture":  # scikit-learn takes a second to import
        from companion.mnig.estimator import MNIGMixture

        return MNIGMixture
    raise AttributeError(f"module 'companion' has no attribute {name!r}")
