"""Where the data and the notebooks are: inside an installed package, or beside a checkout's."""

from pathlib import Path


def folder(name: str) -> Path:
    package = Path(__file__).parents[1]
    installed = package / f"_{name}"
    return installed if installed.is_dir() else package.parent / name
