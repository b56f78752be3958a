import os

import matplotlib.pyplot as plt
import numpy as np
import pytest
from hypothesis import settings

from companion.core.checking import papers_being_checked

plt.switch_backend("Agg")  # the import also builds the font cache, whose notice nbval would see
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")
os.environ["COMPANION_NO_PROGRESS"] = "1"  # for the kernels that nbval starts
os.environ["OMP_NUM_THREADS"] = "1"  # for them and the workers, which fill the cores already


@pytest.fixture(autouse=True)
def _no_ledger_is_left_open() -> None:
    papers_being_checked.clear()


@pytest.fixture
def rng() -> np.random.Generator:
    """No test depends on its seed. Set COMPANION_TEST_SEED to see that."""
    return np.random.default_rng(int(os.environ.get("COMPANION_TEST_SEED", "0")))
