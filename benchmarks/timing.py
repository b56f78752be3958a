"""The stopwatch, and the row of the table that every benchmark yields."""

import subprocess
import sys
import time
from collections.abc import Callable
from typing import NamedTuple, TypeVar

Result = TypeVar("Result")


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


def peak_memory(code: str) -> str:
    """The peak resident memory of a fresh interpreter that runs this code. Linux only."""
    status = "; print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    done = subprocess.run([sys.executable, "-c", code + status], capture_output=True, check=True)
    return f"{int(done.stdout.split()[-1]) / 1024:,.0f} MB"
