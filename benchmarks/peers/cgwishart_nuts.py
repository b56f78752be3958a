"""NumPyro's NUTS on a coloured G-Wishart law. Runs in the peers' own environment.

It gets every advantage: a start at the truth, unit scales, and no charge for compilation.
"""

import os
import sys
import time

os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.infer import NUTS

jax.config.update("jax_enable_x64", True)
WARMUP, DRAWS = 300, 1500

given = dict(np.load(sys.argv[1]))
layout, D, delta, truth = (given[name] for name in ("layout", "D", "delta", "truth"))
start, unit = np.zeros((2, layout.max() + 2))
start[layout], unit[layout] = truth, np.sqrt(np.outer(truth.diagonal(), truth.diagonal()) / delta)
start, unit = start[:-1], unit[:-1]


def potential(z: jax.Array) -> jax.Array:
    K = jnp.append(start + unit * z, 0.0)[layout]
    log_det = 2 * jnp.log(jnp.linalg.cholesky(K).diagonal()).sum()
    return jnp.nan_to_num((jnp.vdot(K, D) - (delta - 2) * log_det) / 2, nan=jnp.inf)


kernel = NUTS(potential_fn=potential)
first = kernel.init(jax.random.PRNGKey(0), WARMUP, init_params=jnp.zeros(len(start)))


def transition(state: object, _: None) -> tuple[object, jax.Array]:
    moved = kernel.sample(state, (), {})
    return moved, moved.z


chain = (
    jax.jit(lambda s: jax.lax.scan(transition, s, length=WARMUP + DRAWS)[1]).lower(first).compile()
)
began = time.perf_counter()
z = np.asarray(chain(first))
np.savez(sys.argv[1], seconds=time.perf_counter() - began, theta=(start + unit * z[WARMUP:])[None])
