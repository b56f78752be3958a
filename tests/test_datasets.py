import numpy as np
import pytest

import companion as cp


@pytest.mark.parametrize(
    "terrain, n", [("cotton crop", 479), ("grey soil", 961), ("vegetation stubble", 470)]
)
def test_landsat_has_bands_as_rows_and_pixels_as_columns(terrain, n):
    Y = cp.datasets.landsat(terrain)
    assert Y.shape == (n, 4, 9)
    means = Y.mean(axis=0)
    assert np.ptp(means, axis=1).max() < np.ptp(means, axis=0).min() / 3


def test_an_unknown_terrain_lists_the_known():
    with pytest.raises(ValueError, match="terrain must be one of 'cotton crop'"):
        cp.datasets.landsat("forest")
