"""The papers' algorithms in plain NumPy: references for the kernels, baselines for benchmarks."""
