"""The stopwatch, and the row of the table that every benchmark yields."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple, TypeVar

import psutil

Result = TypeVar("Result")

PEERS_PYTHON = os.environ.get("COMPANION_PEERS_PYTHON")  # one that has NumPyro and `arch`
PARTICLES_PYTHON = os.environ.get("COMPANION_PARTICLES_PYTHON")  # `particles` pins an old NumPy


class Row(NamedTuple):
    work: str
    ours: str
    baseline: str = ""
    ratio: str = ""


def timed(call: Callable[[], Result], repeats: int = 3) -> tuple[float, Result]:
    """The shortest wall time of a few calls, which leaves out compilation, and the last result."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - began)
    return min(times), result


def duration(seconds: float) -> str:
    scale, unit = next(
        pair for pair in ((1, "s"), (1e-3, "ms"), (1e-6, "µs"), (0, "ns")) if seconds >= pair[0]
    )
    return f"{seconds / (scale or 1e-9):.3g} {unit}"


def compare(work: str, ours: float, theirs: float, baseline: str) -> Row:
    """A row from two times for the same work."""
    ratio = theirs / ours
    return Row(
        work, duration(ours), f"{duration(theirs)}, {baseline}", f"{ratio:,.{int(ratio < 10)}f}×"
    )


def skipped(peer: str) -> Row:
    return Row(f"against {peer}", "skipped: it is not installed")


def watched(command: list[str], folder: str | None = None) -> tuple[float, int]:
    """A command's wall time, and the peak of the resident bytes of all its processes."""
    began, peak = time.perf_counter(), 0
    with psutil.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(each.memory_info().rss for each in family))
            time.sleep(0.02)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return time.perf_counter() - began, peak


def megabytes(size: int) -> str:
    return f"{size / 2**20:,.0f} MB"


def peak_memory(code: str) -> str:
    """Of a fresh interpreter that runs this code."""
    return megabytes(watched([sys.executable, "-c", code])[1])
