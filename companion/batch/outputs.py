"""Named figures, tables and claims: how a notebook shows them and how a run collects them.

They travel inside the cells' outputs. So a notebook writes no files of its own, and one that
fails halfway still gives what it had shown.
"""

import base64
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from IPython.display import display
from matplotlib.figure import Figure
from nbformat import NotebookNode

CLAIMS_TYPE = "application/vnd.companion.claims+json"


def show(item: Figure | pd.DataFrame, name: str, digits: int = 3) -> None:
    """Display a figure or a table, which `companion run` will also save under this name."""
    if isinstance(item, Figure):
        image = io.BytesIO()
        item.savefig(image, format="png", metadata={"Software": None})
        plt.close(item)
        data = {"image/png": base64.b64encode(image.getvalue()).decode(), "text/plain": name}
    else:
        data = table_data(item, digits) | {"text/csv": item.round(digits).to_csv()}
    display(data, raw=True, metadata={"name": name})


def table_data(table: pd.DataFrame, digits: int = 3) -> dict[str, Any]:
    def number(value: float) -> str:
        return f"{round(value, digits) + 0.0:,.{digits}f}"  # adding zero removes a minus from it

    with pd.option_context("display.max_colwidth", None):
        return {
            "text/plain": table.to_string(float_format=number, na_rep=""),
            "text/html": table.to_html(float_format=number, na_rep="", border=0),
        }


def _outputs(notebook: NotebookNode) -> Iterator[tuple[str | None, dict[str, Any]]]:
    for cell in notebook.cells:
        for output in cell.get("outputs", ()):
            yield output.get("metadata", {}).get("name"), output.get("data", {})


def named_files(notebook: NotebookNode) -> dict[str, bytes]:
    """The named figures and tables of an executed notebook, as PNG and CSV files by name."""
    files = {}
    for name, data in _outputs(notebook):
        if name and "image/png" in data:
            files[Path(f"{name}.png").name] = base64.b64decode(data["image/png"])
        elif name and "text/csv" in data:
            files[Path(f"{name}.csv").name] = data["text/csv"].encode()
    return files


def reported_claims(notebook: NotebookNode) -> list[dict[str, str]]:
    return [row for _, data in _outputs(notebook) for row in data.get(CLAIMS_TYPE, {}).values()]
