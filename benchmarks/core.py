"""The GIG generator and the driver."""

import _thread
import threading
import time
from collections.abc import Iterator

import numpy as np
from scipy import stats

import companion as cp
from benchmarks.timing import Row, compare, duration, timed


def gig() -> Iterator[Row]:
    rng, many, few = np.random.default_rng(0), 1_000_000, 3000
    lam, (psi, chi) = rng.uniform(-5, 5, many), rng.lognormal(0, 1, (2, many))
    ours, _ = timed(lambda: cp.GIG(lam, psi, chi).rvs(rng=rng))
    omega, scale = np.sqrt(psi * chi)[:few], np.sqrt(chi / psi)[:few]
    scipy, _ = timed(lambda: stats.geninvgauss.rvs(lam[:few], omega, scale=scale, random_state=rng))
    yield compare("a GIG draw, new parameters each time", ours / many, scipy / few, "SciPy")

    ours, _ = timed(lambda: cp.GIG(0.5, 1, 1).rvs(many, rng=rng))
    scipy, _ = timed(lambda: stats.geninvgauss.rvs(0.5, 1, size=many, random_state=rng))
    yield compare("a GIG draw, fixed parameters", ours / many, scipy / many, "SciPy")


def interruption() -> Iterator[Row]:
    law, waits = cp.MGIG(2, np.eye(100), np.eye(100)), []
    law.sample(1, warmup=0, method="gibbs")
    for n_jobs in (1, 2):
        threading.Timer(2, _thread.interrupt_main).start()
        sent = time.perf_counter() + 2
        try:
            law.sample(1, warmup=10**9, method="gibbs", n_jobs=n_jobs, progress=False)
        except KeyboardInterrupt:
            waits.append(time.perf_counter() - sent)
    yield Row("the wait after Ctrl-C", duration(max(waits)))


BENCHMARKS = (gig, interruption)
