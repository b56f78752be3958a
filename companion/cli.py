"""The `companion` command."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click

from companion.batch import catalogue
from companion.core.parallel import workers
from companion.core.resources import folder

if TYPE_CHECKING:
    from companion.batch.execute import Outcome

_FOLDER = click.Path(file_okay=False, path_type=Path)


@contextmanager
def _refusals() -> Iterator[None]:
    try:
        yield
    except (ValueError, OSError) as error:
        raise click.UsageError(str(error)) from None


@click.group()
@click.version_option(package_name="companion")
def main() -> None:
    """A runnable companion to papers on MCMC for positive definite matrices."""


@main.command()
@click.argument("patterns", nargs=-1, metavar="[PATTERN]...")
@click.option(
    "--profile",
    type=click.Choice(catalogue.PROFILES),
    default="quick",
    show_default=True,
    help="'paper' runs every experiment at the paper's own size.",
)
@click.option("--out", type=_FOLDER, default="build", show_default=True, help="Where to write.")
@click.option(
    "-p",
    "overrides",
    type=(str, str),
    multiple=True,
    metavar="NAME VALUE",
    help="Set a parameter in every chosen notebook that has it, as in -p seed 7.",
)
@click.option("--jobs", type=click.IntRange(min=1), help="Notebooks at once.  [default: the cores]")
def run(
    patterns: tuple[str, ...],
    profile: str,
    out: Path,
    overrides: tuple[tuple[str, str], ...],
    jobs: int | None,
) -> None:
    """Run the notebooks, and check the papers' claims.

    PATTERN is a part of a notebook's path, such as mgig/4_3. Without one, all of them run.
    Writes the notebooks, their figures and tables, claims.csv and index.html. Exits with 1 if
    a notebook or a claim fails.
    """
    root = folder("notebooks")
    with _refusals():
        chosen = catalogue.settings(catalogue.find(root, patterns), profile, overrides)
        if any((out / f"{notebook.name}.py").exists() for notebook in chosen):
            raise ValueError(f"--out {out} holds paired notebooks, which a run would overwrite")
        out.mkdir(parents=True, exist_ok=True)
    from companion.batch import execute, report  # slow to import, so after the refusals

    batch = execute.Batch(chosen, out, workers(jobs))
    click.echo(f"Running {len(chosen)} notebook(s) in the {profile} profile")
    try:
        batch.run(_announce)
    finally:
        counts = report.write(batch.outcomes, out, profile)
        tally = ", ".join(f"{n} {verdict}" for verdict, n in counts.most_common()) or "none"
        click.echo(f"Claims: {tally}\nReport: {out / 'index.html'}")
    if not all(outcome.passed for outcome in batch.outcomes):
        raise SystemExit(1)


def _announce(outcome: "Outcome") -> None:
    result = "ok" if outcome.passed else "FAILED"
    click.echo(f"{result:>6} {outcome.seconds:5.0f} s  {outcome.notebook.name}")
    if not outcome.passed:
        click.echo(f"{'':16}{outcome.error or ', '.join(outcome.failed_claims)}")


@main.command()
@click.argument("directory", type=_FOLDER, metavar="DIR")
def notebooks(directory: Path) -> None:
    """Copy the notebooks to DIR, to read and to edit. Files that you changed are never replaced."""
    with _refusals():
        count = catalogue.copy_out(folder("notebooks"), directory)
    click.echo(f"{count} notebooks are in {directory}. Begin with start_here.ipynb.")
