import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.api import VAR

import companion as cp

SERIES = pd.DataFrame(
    np.random.default_rng(0).standard_normal((130, 3)),
    index=pd.date_range("2020", periods=130),
    columns=["a", "b", "c"],
)


def test_coefficients_are_least_squares_in_any_units():
    units = np.array([1e-12, 1, 1e9])
    networks = cp.networks_from_series(SERIES * units, 40)
    assert networks.dims == ("period", "source", "target")
    assert list(networks.indexes["period"]) == list(SERIES.index[[39, 79, 119]])
    part = SERIES.to_numpy()[40:80]
    exact = np.linalg.lstsq(np.column_stack([part[:-1], np.ones(39)]), part[1:])[0][:3]
    assert networks[1].to_numpy() == pytest.approx(exact * units / units[:, None], rel=1e-9, abs=0)


def test_granger_weights_square_to_the_f_statistic():
    networks = cp.networks_from_series(SERIES, 40, statistic="granger")
    test = VAR(SERIES[:40]).fit(1).test_causality(caused="c", causing="a")
    assert networks[0].loc["a", "c"].item() ** 2 == pytest.approx(test.test_statistic)
    assert not networks.to_numpy().diagonal(axis1=1, axis2=2).any()


@pytest.mark.parametrize("statistic", ["var", "granger"])
@pytest.mark.filterwarnings("ignore::companion.MixingWarning")
def test_an_edge_points_from_the_leader_to_the_follower(statistic, rng):
    series = pd.DataFrame(rng.standard_normal((1500, 3)), columns=["a", "b", "c"])
    series["c"] -= 0.5 * series["a"].shift(fill_value=0)
    fit = cp.fit_network(cp.networks_from_series(series, 50, statistic=statistic), rng=rng)
    source, target, mean = fit.edges().iloc[0, :3]
    assert (source, target) == ("a", "c") and mean < 0


@pytest.mark.parametrize(
    "name, value, cause",
    [
        ("series", SERIES.diff(), "finite"),
        ("series", SERIES[["a"]], "2 columns"),
        ("series", SERIES[::-1], "oldest"),
        ("series", SERIES.assign(b=0.1), "constant 'b' in the window that ends at 2020-02-09"),
        ("series", SERIES.assign(b=SERIES["a"] + 1), "collinear"),
        ("series", SERIES[["a", "b", "a"]], "repeats 'a'"),
        ("window", 5, "at least 6"),
        ("window", 131, "at most"),
        ("statistic", "correlation", "one of"),
    ],
)
def test_bad_arguments_are_named(name, value, cause):
    with pytest.raises(ValueError, match=rf"^{name} .*{cause}"):
        cp.networks_from_series(**{"series": SERIES, "window": 40, name: value})


def test_the_exchange_rates():
    rates = cp.datasets.exchange_rates()
    assert list(rates) == ["USD", "JPY", "GBP", "CHF", "SEK", "NOK", "AUD", "CAD"]
    assert len(rates) == 6658 and rates.index.is_monotonic_increasing and (rates > 0).all(axis=None)
    assert rates.loc["1999-01-04", "USD"] == 1.1789
