"""Draws of a coloured matrix, which are stored as the values of its classes."""

from companion.cgwishart.graph import ColouredGraph, layout_of
from companion.core.draws import Draws
from companion.core.driver import Run, laid_out
from companion.core.jit import Array


class ColouredDraws(Draws):
    def __init__(self, run: Run, method: str, graph: ColouredGraph) -> None:
        self._layout = layout_of(graph)
        super().__init__(
            run._replace(
                arrays={"theta": run.arrays["theta"]}, variables={"theta": run.variables["theta"]}
            ),
            method,
        )

    def __getitem__(self, name: str) -> Array:
        return laid_out(self._layout, self["theta"]) if name == "K" else super().__getitem__(name)
