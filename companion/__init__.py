"""Samplers and models for positive definite matrices, from the papers that introduced them."""

from companion import datasets
from companion.core.draws import Draws, MixingWarning
from companion.core.gig import GIG
from companion.mgig.distribution import MGIG
from companion.mgig.matrix_t import fit_matrix_t
from companion.mgig.pggm import fit_pggm
from companion.network.model import fit_network, simulate_networks
from companion.network.windows import networks_from_series

__all__ = [
    "GIG",
    "MGIG",
    "Draws",
    "MixingWarning",
    "datasets",
    "fit_matrix_t",
    "fit_network",
    "fit_pggm",
    "networks_from_series",
    "simulate_networks",
]
