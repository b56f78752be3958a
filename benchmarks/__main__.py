"""`python -m benchmarks [PART OF A NAME ...]` prints the table in docs/performance.md."""

import importlib
import pkgutil
import sys
import warnings

import benchmarks
from companion import MixingWarning
from companion.core.parallel import single_blas_thread

warnings.simplefilter("ignore", MixingWarning)
print("| Work | Ours | Baseline | Ratio |\n|---|---|---|---|")
with single_blas_thread():
    for found in pkgutil.iter_modules(benchmarks.__path__):
        if found.name == "__main__":
            continue
        module = importlib.import_module(f"benchmarks.{found.name}")
        for benchmark in getattr(module, "BENCHMARKS", ()):
            name = f"{module.__name__}.{benchmark.__name__}"
            if not sys.argv[1:] or any(part in name for part in sys.argv[1:]):
                for row in benchmark():
                    print("|", " | ".join(row), "|", flush=True)
