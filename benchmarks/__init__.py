"""Speed and memory, as ratios from one run on one thread. Run with `make benchmark`."""
