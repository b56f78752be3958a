# ---
# jupyter:
#   jupytext:
#     formats: ipynb,py:percent
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Coloured graphs and their cones
#
# *Massam, Li and Gao, sections 2 and 3.1, Figures 1 and 2.*
#
# A Wishart law needs a positive definite scale and enough degrees of freedom. What does a coloured
# G-Wishart need? Less of $D$, it turns out, and sometimes more of $\delta$.

# %% tags=["parameters"]
seed = 1

# %%
import numpy as np

import companion as cp
from companion.cgwishart.experiments import cycle, example
from companion.notebook import Ledger, panels, set_up, show

set_up()
rng = np.random.default_rng(seed)
claims = Ledger("cgwishart/2_coloured_graphs")

# %% [markdown]
# ## Classes
#
# A colouring splits the vertices into classes, and the edges too. Entries of $K$ in one class are
# equal, so $K = \sum_k \theta_k A_k$, where $A_k$ is the 0–1 matrix of class $k$. A graph is just its
# two lists of classes. In code the vertices count from 0.

# %%
cp.ColouredGraph.figure_1("e")

# %% [markdown]
# Here are the paper's graphs, numbered from 1 as it does. Grey marks a class of one.

# %%
figure, axes = panels(1, 5, height=2.1)
for ax, panel in zip(axes, "abcde", strict=True):
    graph = cp.ColouredGraph.figure_1(panel)
    graph.plot(ax, labels=range(1, graph.p + 1)).set_title(f"({panel})")
show(figure, "figure_1")

# %% [markdown]
# Figure 1 has a tree, two stars, a triangle and a graph of two triangles. All five have closed
# forms. The cycles of Figure 2 have none.

# %%
figure, axes = panels(1, 3, height=2.4)
for ax, panel in zip(axes, "abc", strict=True):
    cycle(panel, 6).plot(ax, labels=range(1, 7)).set_title(f"({panel})")
show(figure, "figure_2")

# %% [markdown]
# ## Which $D$?
#
# Since $\operatorname{tr}(KD) = \sum_k \theta_k \operatorname{tr}(A_k D)$, only the sum of $D$ over
# each class matters. That is the paper's Remark 1. We can shift weight within a class, or write
# anything where there is no edge, and the law stays the same.

# %%
law = example("e")
D = law.D
D[2, 3] = D[3, 2] = 1000
D[2, 2], D[3, 3] = -100, 500

changed = cp.CGWishart(law.graph, law.delta, D)
same_law = np.allclose(changed.mean(), law.mean())
same_law

# %% [markdown]
# So $D$ need not be positive definite. It has to make $\operatorname{tr}(KD)$ positive for every $K$
# of the graph, which is to say that it lies in the *dual cone*.
#
# For the star (c), with diagonal $a'$ and spokes $b'$ in $D$, section 4.4 gives that cone as
# $\|b'\| < a'$. But the diagonal is counted $n + 1$ times in the trace and the spokes only twice, so
# the true limit is $\|b'\| < (n + 1)\,a'/2$. With nine leaves that is 5. We can find it by bisection.


# %%
def is_proper(graph, delta, D):
    try:
        cp.CGWishart(graph, delta, D)
    except ValueError:
        return False
    return True


def limit(proper_at, good, bad):
    for _ in range(20):
        middle = (good + bad) / 2
        good, bad = (middle, bad) if proper_at(middle) else (good, middle)
    return round(good, 3)


spoke = np.zeros((10, 10))
spoke[0, 1] = spoke[1, 0] = 1
longest = limit(lambda b: is_proper(example("c").graph, 3, np.eye(10) + b * spoke), 0, 9)
longest

# %% [markdown]
# ## Which $\delta$?
#
# Section 3.1 takes any $\delta > 0$. That is right without colours. But if $s$ vertices share a
# value, $|K|$ can vanish like its $s$-th power, and then $|K|^{(\delta-2)/2}$ may not be integrable.
# With $m$ classes in all, scaling the whole matrix shows that we need
#
# $$\nu = p(\delta - 2) + 2m > 0.$$
#
# For the cycle 2(a) with $p = 20$ this fails up to $\delta = 1.6$. It is enough that
# $\delta > 2 - 2/s$ for the largest vertex class, so every $\delta \ge 2$ is safe. Where a closed form
# gives the exact limit `cp.CGWishart` uses it, and elsewhere it keeps to the safe side.

# %%
try:
    cp.CGWishart(cycle("a", 20), 1.5, 1)
except ValueError as error:
    print(error)

smallest = limit(lambda delta: is_proper(example("b").graph, delta, 1), 2, 0)
print(f"the limit for the star (b): {smallest}")

# %% [markdown]
# ## The paper beside ours

# %%
claims.holds("remark1", same_law)
claims.erratum("section4_4.dual_cone", longest, 5, 0.002, "the longest spoke at a' = 1; printed, 1")
claims.erratum(
    "section3_1.proper",
    smallest,
    correct=1 - 2 / 8,
    tolerance=0.002,
    note="the limit for the star (b). Section 4.1 excepts that star, but cycles need more too",
)
claims.compare()

# %%
claims.verdicts()
