"""The result of every sampler and every fit."""

import html
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from companion.core import checks, diagnostics
from companion.core.driver import Run, laid_out
from companion.core.jit import Array

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.figure import Figure

# The check after sampling looks at a part of the draws, so that its cost does not grow.
_WATCHED_ENTRIES = 6
_WATCHED_DRAWS = 1000
_SUMMARISED_AT_ONCE = 256  # entries; the diagnostics make several copies of them


class MixingWarning(UserWarning):
    """The chains cannot yet be trusted to describe their target."""


def warn(message: str) -> None:
    """Raise a `MixingWarning` that points at the user's own line."""
    import inspect

    package, level, frame = str(Path(__file__).parents[1]), 1, inspect.currentframe()
    while frame and Path(frame.f_code.co_filename).is_relative_to(package):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, MixingWarning, stacklevel=level)


def describe(x: Array, prob: float) -> dict[str, Array]:
    """The mean, sd and central interval of each entry of (chain, draw, ...)."""
    lower, upper = np.quantile(x, [(1 - prob) / 2, (1 + prob) / 2], axis=(0, 1))
    return {"mean": x.mean(axis=(0, 1)), "sd": x.std(axis=(0, 1)), "lower": lower, "upper": upper}


class Draws(Mapping[str, Array]):
    """Draws by name: `draws["Sigma"]` is an array of shape (chain, draw, ...).

    Attributes:
        method: the sampler that made them.
        acceptance: the share of proposals accepted after warm-up; 1 for a Gibbs sampler.
        seconds: the processor time of all chains, with warm-up and without compilation.
    """

    def __init__(self, run: Run, method: str) -> None:
        self._arrays, self._variables = run.arrays, run.variables
        self._formed: dict[str, Array] = {}
        self.method, self.acceptance, self.seconds = method, run.acceptance, run.seconds
        self._problem = self._find_problem()
        if self._problem:
            warn(self._problem)

    def __getitem__(self, name: str) -> Array:
        if name not in self._arrays:
            raise KeyError(f"there are no draws of {name!r}, only of {', '.join(self)}")
        if (layout := self._variables[name].layout) is None:
            return self._arrays[name]
        if name not in self._formed:
            self._formed[name] = laid_out(layout, self._arrays[name])
        return self._formed[name]

    def __contains__(self, name: object) -> bool:
        return name in self._arrays

    def __iter__(self) -> Iterator[str]:
        return iter(self._arrays)

    def __len__(self) -> int:
        return len(self._arrays)

    def __repr__(self) -> str:
        shapes = ", ".join(
            f"{name} {(*array.shape[:2], *self._variables[name].shown_axes.values())}"
            for name, array in self._arrays.items()
        )
        return f"Draws({shapes}; method {self.method!r}, acceptance {self.acceptance:.3f})"

    def _repr_html_(self) -> str:
        summary = self._summarise(self._chosen(()), 0.95, most=10)
        table = summary.to_html(
            float_format="{:.4g}".format, classes="tex2jax_ignore mathjax_ignore"
        )
        problem = f"<p><strong>{html.escape(self._problem)}</strong></p>" if self._problem else ""
        footer = "<p>Up to ten entries of each variable. <code>.summary()</code> has them all.</p>"
        return f"<p><code>{html.escape(repr(self))}</code></p>{problem}{table}{footer}"

    def summary(self, *names: str, prob: float = 0.95) -> "pd.DataFrame":
        """Mean, sd, central interval, MCSE, bulk ESS and R-hat of each free entry."""
        return self._summarise(self._chosen(names), checks.probability("prob", prob))

    def plot(self, *names: str) -> "Figure":
        """Traces and histograms by chain, for a few entries of each variable."""
        from companion.core.plots import traces

        chosen = self._chosen(names)
        series = [self._series(name, most=max(6 // len(chosen), 2)) for name in chosen]
        return traces({label: x[:, :, k] for labels, x in series for k, label in enumerate(labels)})

    def to_xarray(self) -> "xr.Dataset":
        """A Dataset with dimensions `chain` and `draw`, as ArviZ takes it."""
        import pandas as pd
        import xarray as xr

        data = xr.Dataset(
            {
                name: (("chain", "draw", *self._variables[name].shown_axes), array)
                for name, array in self.items()
            },
            attrs={"method": self.method, "acceptance": self.acceptance},
        )
        named = {
            axis: pd.Index(variable.labels, tupleize_cols=False)
            for variable in self._variables.values()
            for axis in variable.axes
            if variable.labels
        }
        return data.assign_coords(
            {axis: named.get(str(axis), np.arange(n)) for axis, n in data.sizes.items()}
        )

    def _chosen(self, names: tuple[str, ...]) -> tuple[str, ...]:
        identified = tuple(name for name in self if self._variables[name].identified)
        return tuple(checks.choice("names", name, self) for name in names) or identified

    def _series(
        self, name: str, most: int | None = None, stride: int = 1
    ) -> tuple[list[str], Array]:
        """The labels and the (chain, draw, entry) series of free entries, evenly spread."""
        variable, array = self._variables[name], self._arrays[name][:, ::stride]
        free = np.ones(array.shape[2:], dtype=bool)
        if not variable.entries:
            free = np.triu(free) if variable.symmetric else free
            for entry in variable.fixed:
                free[entry] = False
        flat = np.flatnonzero(free)
        if most and len(flat) > most:
            flat = flat[np.linspace(0, len(flat) - 1, most).round().astype(int)]
        entries = [
            variable.entries[k] if variable.entries else np.unravel_index(k, free.shape)
            for k in flat
        ]
        places = [[variable.labels[i] for i in e] if variable.labels else e for e in entries]
        labels = [f"{name}[{', '.join(map(str, e))}]" if e else name for e in places]
        return labels, array.reshape(*array.shape[:2], -1)[:, :, flat]

    def _summarise(
        self, names: tuple[str, ...], prob: float, most: int | None = None
    ) -> "pd.DataFrame":
        import pandas as pd

        tables = []
        for labels, series in (self._series(name, most) for name in names):
            for first in range(0, len(labels), _SUMMARISED_AT_ONCE):
                part = slice(first, first + _SUMMARISED_AT_ONCE)
                x = series[:, :, part]
                columns = describe(x, prob) | {
                    "mcse": diagnostics.mcse(x),
                    "ess": diagnostics.ess(x),
                    "rhat": diagnostics.rhat(x),
                }
                tables.append(pd.DataFrame(columns, index=labels[part]))
        return pd.concat(tables) if tables else pd.DataFrame()

    def _find_problem(self) -> str | None:
        chains, draws = next(iter(self._arrays.values())).shape[:2]
        if draws < 2:
            return None
        advice = "Raise draws and warmup" if self.method == "auto" else "Use method='auto'"
        stride = -(-draws // _WATCHED_DRAWS)
        for name in self._chosen(()):
            variable = self._variables[name]
            labels, x = self._series(name, _WATCHED_ENTRIES, stride)
            moved = (x != x[:, :1]).any(axis=1)
            if labels and not variable.sparse and not moved.any(axis=1).all():
                return (
                    f"{name} never moved in {(~moved.any(axis=1)).sum()} of {chains} chain(s), "
                    f"whose effective sample size is zero. {advice}."
                )
            if draws < 20 or not moved.any():  # too short to judge
                continue
            x, watched = x[:, :, moved.any(axis=0)], np.array(labels)[moved.any(axis=0)]
            ess, rhat = diagnostics.ess(x), diagnostics.rhat(x)
            poor = (ess < min(100, chains * draws / 10)) | (rhat > 1.05 + 10 / draws)
            if poor.any():
                k = np.argmin(np.where(poor, ess, np.inf))
                return (
                    f"The chains have not mixed: {watched[k]} has an effective sample size of "
                    f"about {ess[k]:.0f} and an R-hat of {rhat[k]:.2f}. {advice}."
                )
        return None
