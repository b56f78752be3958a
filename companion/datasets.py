"""The papers' data. `data/README.md` gives each source and licence."""

from typing import TYPE_CHECKING

import numpy as np

from companion.core import checks
from companion.core.jit import Array
from companion.core.resources import folder

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["exchange_rates", "landsat"]

# The paper's tables spell two of the names differently from the data.
_TERRAINS = {
    "cotton crop": "cotton crop",
    "grey soil": "grey soil",
    "gray soil": "grey soil",
    "vegetation stubble": "vegetation stubble",
    "vegetation": "vegetation stubble",
}


def exchange_rates() -> "pd.DataFrame":
    """The ECB's daily reference rates, in units of each currency per euro, indexed by date."""
    import pandas as pd

    return pd.read_csv(folder("data") / "exchange_rates.csv", index_col="date", parse_dates=True)


def landsat(terrain: str = "cotton crop") -> Array:
    """Landsat brightness in 4 spectral bands over 3 x 3 pixels, as an (n, 4, 9) array.

    `terrain` is "cotton crop" (n = 479), "grey soil" (961) or "vegetation stubble" (470).
    """
    name = _TERRAINS[checks.choice("terrain", terrain, _TERRAINS)]
    rows = np.loadtxt(folder("data") / "landsat.csv", dtype=str, delimiter=",", skiprows=1)
    return checks.floats("landsat", rows[rows[:, 0] == name, 1:].astype(int).reshape(-1, 9, 4).mT)
