"""The drawing of a signed, weighted graph."""

from typing import cast

import matplotlib.pyplot as plt
import networkx as nx
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from companion.core.plots import BLUE, GREY, INK, RED, STYLE


def draw(graph: nx.Graph, ax: Axes | None) -> Figure:
    """Nodes stand on a circle in their own order, so that two fits can be compared by eye."""
    if ax is not None and not isinstance(ax, Axes):
        raise TypeError(f"ax must be a matplotlib Axes, not {ax!r}")
    with plt.rc_context(STYLE):
        if ax is None:
            figure, ax = plt.subplots(figsize=(5, 5))
            if "inline" in plt.get_backend():
                plt.close(figure)  # or a notebook would show it twice
        places, size = nx.circular_layout(graph), min(800, 200_000 / len(graph) ** 2)
        nx.draw_networkx_nodes(
            graph, places, node_size=size, node_color="white", edgecolors=GREY, ax=ax
        )
        if weights := [weight for *_, weight in graph.edges(data="weight")]:
            largest = max(map(abs, weights))
            # Bent, so that the two directions of a pair do not overlap.
            arrows = {"connectionstyle": "arc3,rad=0.12", "arrowsize": 13}
            nx.draw_networkx_edges(
                graph,
                places,
                width=[0.4 + 2.4 * abs(weight) / largest for weight in weights],
                edge_color=[BLUE if weight > 0 else RED for weight in weights],
                node_size=size,
                ax=ax,
                **(arrows if graph.is_directed() else {}),
            )
        for node, (x, y) in places.items():  # networkx would read a name with $ as mathematics
            text = str(node)
            fits = 6 * len(text) < size**0.5
            out = 1 if fits else 1.03 + size**0.5 / 220
            side = "center" if fits or abs(x) < 0.05 else "left" if x > 0 else "right"
            points = min(9.0, 500 / len(graph))
            ax.text(
                out * x, out * y, text, ha=side, va="center", size=points, c=INK, parse_math=False
            )
        keys = [Line2D([], [], color=colour) for colour in (BLUE, RED)]
        ax.legend(keys, ["positive", "negative"], loc="lower center", ncols=2, borderaxespad=0)
        ax.set(aspect="equal", xlim=(-1.3, 1.3), ylim=(-1.45, 1.25))
        ax.set_axis_off()
    return cast(Figure, ax.figure)
