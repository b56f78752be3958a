"""A GIG generator in plain Python, as a careful NumPy user would write one for a Gibbs sampler.

It is Devroye's (2014) rejection method, and takes a few microseconds where SciPy takes hundreds.
"""

import math


def gig(lam, psi, chi, rng):
    if lam < 0:
        return 1 / gig(-lam, chi, psi, rng)
    if chi == 0:
        return 2 * rng.standard_gamma(lam) / psi
    curvature = math.sqrt(lam**2 + psi * chi)
    a = (lam + curvature) / 2
    b = psi * chi / (4 * a)

    def height(y):
        return -a * (math.expm1(y) - y) - b * (math.expm1(-y) + y)

    def slope(y):
        return -a * math.expm1(y) + b * math.expm1(-y)

    t = math.sqrt(2 / curvature)
    right, left = -1 / slope(t), 1 / slope(-t)
    stop, start = t + right * height(t), -t - left * height(-t)
    while True:
        y, drop = start - left + rng.random() * (left + stop - start + right), 0.0
        if not start <= y <= stop:
            drop = rng.standard_exponential()
            y = stop + right * drop if y > stop else start - left * drop
        if rng.standard_exponential() + drop + height(y) > 0:
            return 2 * a / psi * math.exp(y)
