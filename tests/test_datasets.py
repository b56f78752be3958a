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


@pytest.mark.parametrize(
    "name, shape, column, counts",
    [
        ("fish", (159, 7), "Species", [35, 11, 56, 17, 20, 14, 6]),
        ("ais", (202, 13), "sex", [100, 102]),
        ("crabs", (200, 7), "sp", [100, 100]),
    ],
)
def test_labelled_tables_have_their_documented_groups(name, shape, column, counts):
    table = getattr(cp.datasets, name)()
    assert table.shape == shape
    assert table.groupby(column).size().tolist() == counts
    assert table.isna().to_numpy().sum() == (name == "fish")


def test_faithful_has_the_means_that_r_prints():
    table = cp.datasets.faithful()
    assert len(table) == 272
    assert table.mean().round(3).to_dict() == {"eruptions": 3.488, "waiting": 70.897}
