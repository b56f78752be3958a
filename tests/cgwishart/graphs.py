"""Random members of the families with a closed form."""

import itertools

import numpy as np

import companion as cp


def singles(items):
    return [[item] for item in items]


def tree(size, rng):
    return singles(range(size)), [[(int(rng.integers(v)), v) for v in range(1, size)]]


def star(size, rng):
    return [list(range(size))], singles((0, leaf) for leaf in range(1, size))


def block_with_leaves(q):
    def make(size, rng):
        leaves = list(range(q, max(size, q + 1)))
        ties = [[(v, leaf) for v in range(q)] for leaf in leaves]
        return [*singles(range(q)), leaves], singles(itertools.combinations(range(q), 2)) + ties

    return make


def decomposable(size, rng):
    """Each new vertex joins a part of an existing clique."""
    cliques, edges = [[0]], []
    for v in range(1, size):
        joined = [u for u in cliques[rng.integers(len(cliques))] if rng.random() < 0.8]
        edges += [(u, v) for u in joined]
        cliques.append([*joined, v])
    return singles(range(size)), singles(edges)


def several_parts(size, rng):
    vertices, edges = star(size, rng)
    return [*vertices, [size, size + 1], [size + 2], [size + 3]], [*edges, [(size + 2, size + 3)]]


FAMILIES = {
    "tree": tree,
    "star": star,
    "star with a free centre": block_with_leaves(1),
    "block with leaves": block_with_leaves(2),
    "larger block": block_with_leaves(3),
    "decomposable": decomposable,
    "several parts": several_parts,
    "no edges": lambda size, rng: ([list(range(size - 1)), [size - 1]], []),
}


def random_law(family, size, delta, rng):
    """With its vertices renumbered at random."""
    vertices, edges = FAMILIES[family](size, rng)
    name = rng.permutation(sum(map(len, vertices)))
    graph = cp.ColouredGraph(
        [name[members] for members in vertices], [name[np.array(members)] for members in edges]
    )
    F = rng.standard_normal((graph.p, 3 * graph.p))
    return cp.CGWishart(graph, delta, F @ F.T / graph.p)
