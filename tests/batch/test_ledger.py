import numpy as np
import pytest

from companion.notebook import Ledger

NAME = "table1.cotton.mst5"  # printed as 341


@pytest.mark.parametrize(
    "enter, good, verdict",
    [
        (lambda claims, x: claims.check(NAME, x, 2), 342.9, "reproduced"),
        (lambda claims, x: claims.holds(NAME, x < 343), 342, "reproduced"),
        (lambda claims, x: claims.erratum(NAME, x, 10, 1, "why"), 10.5, "erratum"),
        (lambda claims, x: claims.differs(NAME, x, (1, 2), "why"), 1.5, "differs"),
    ],
)
def test_every_verdict_can_fail(enter, good, verdict):
    claims = Ledger("mgig/4_3_matrix_skew_t")
    assert claims._claim(NAME).verdict == "failed"
    for ours, expected in ((good, verdict), (343.1, "failed"), (np.nan, "failed")):
        enter(claims, ours)
        assert claims._claim(NAME).verdict == expected


def test_unlisted_names_are_refused():
    with pytest.raises(ValueError, match="lists nothing"):
        Ledger("mgig/nothing")
    with pytest.raises(KeyError, match="lists no"):
        Ledger("mgig/1_introduction").holds(NAME, True)
