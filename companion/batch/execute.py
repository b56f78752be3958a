"""Running notebooks with papermill, several at once, and keeping those that have passed."""

import json
import threading
import time
from collections import Counter
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import nbformat
import papermill

from companion.batch import fingerprint, ledger, notebook_page, outputs, replicates
from companion.batch.catalogue import Notebook
from companion.batch.checkpoints import Checkpoints
from companion.batch.kernels import Kernels

_RECORD = "passed"
# The notebooks fill the cores, so the threads of BLAS and OpenMP would only spin beside them.
_ONE_THREAD = {"OMP_NUM_THREADS": "1"}


@dataclass
class Outcome:
    notebook: Notebook
    parameters: Mapping[str, Any]
    claims: dict[str, ledger.Claim]
    error: str = "The run was interrupted before this notebook ended."
    seconds: float = 0.0
    files: list[Path] = field(default_factory=list)
    kept: bool = False  # from an earlier run
    replicates: Counter[str] = field(default_factory=Counter)  # "kept", "saved" or "unsaved"

    @property
    def failed_claims(self) -> list[str]:
        return [claim.id for claim in self.claims.values() if claim.verdict == "failed"]

    @property
    def passed(self) -> bool:
        return not self.error and not self.failed_claims


class Batch:
    """A run of some notebooks, each with its parameters. `outcomes` is valid at any moment."""

    def __init__(
        self,
        chosen: Mapping[Notebook, Mapping[str, Any]],
        out: Path,
        jobs: int,
        scheduler: str | None = None,
    ) -> None:
        self.out, self.jobs, self.scheduler = out, jobs, scheduler
        self.outcomes = [
            Outcome(notebook, parameters, ledger.unchecked(notebook.name))
            for notebook, parameters in chosen.items()
        ]
        self._kernels = Kernels(jobs)
        self._stopped = threading.Event()

    def run(self, finished: Callable[[Outcome], None]) -> None:
        for outcome in self.outcomes:  # first, so that even an interrupted report has them
            if self._restore(outcome):
                finished(outcome)
        waiting = [outcome for outcome in self.outcomes if not outcome.kept]
        with ThreadPoolExecutor(self.jobs) as pool:
            # A paper's long experiments come last in it, and are best started first.
            futures = [pool.submit(self._run_one, each) for each in waiting[::-1]]
            try:
                for future in as_completed(futures):
                    finished(future.result())
            finally:
                self._stopped.set()
                self._kernels.end(futures)

    def _restore(self, outcome: Outcome) -> bool:
        """Take the outcome from an earlier run that still holds, and mend that run's files."""
        path = self.out / f"{outcome.notebook.name}.ipynb"
        with suppress(OSError):  # it is run again, which reports a lasting fault
            key = fingerprint.keys(outcome.notebook, outcome.parameters).whole
            checkpoints = Checkpoints.of(self.out, outcome.notebook.name)
            if record := checkpoints.load(_RECORD, key + fingerprint.file_digest(path)):
                seconds, page_digest = json.loads(record)
                _collect(outcome, path)
                page = path.with_suffix(".html")
                if not page.exists() or fingerprint.file_digest(page) != page_digest:
                    _write_page(outcome, path)
                outcome.error, outcome.seconds, outcome.kept = "", seconds, True
        return outcome.kept

    def _run_one(self, outcome: Outcome) -> Outcome:
        if self._stopped.is_set():
            return outcome
        try:
            self._execute(outcome)
        except papermill.PapermillExecutionError as error:
            outcome.error = f"Cell {error.exec_count} raised {error.ename}: {error.evalue}"
        except Exception as error:  # a dead kernel, say: the other notebooks go on
            if not self._stopped.is_set():
                outcome.error = f"{type(error).__name__}: {error}"
        return outcome

    def _execute(self, outcome: Outcome) -> None:
        notebook, began = outcome.notebook, time.perf_counter()
        path = self.out / f"{notebook.name}.ipynb"
        keys = fingerprint.keys(notebook, outcome.parameters)
        checkpoints = Checkpoints.of(self.out, notebook.name)
        checkpoints.keep_only(f.name for f in checkpoints.folder.glob(f"{replicates.PREFIX}*"))
        _clear(path)
        variables = replicates.variables(checkpoints, keys.inputs, self.scheduler) | _ONE_THREAD
        try:
            self._kernels.execute(notebook.read(), path, outcome.parameters, variables)
            outcome.error = ""
        finally:
            outcome.seconds = time.perf_counter() - began
            events = checkpoints.events()
            outcome.replicates = Counter(events.values())
            if path.exists():
                _collect(outcome, path)
                _write_page(outcome, path)
        checkpoints.keep_only(events)
        # After an edit during the run, nobody can say which version the kernel read.
        if outcome.passed and fingerprint.keys(notebook, outcome.parameters) == keys:
            record = [outcome.seconds, fingerprint.file_digest(path.with_suffix(".html"))]
            key = keys.whole + fingerprint.file_digest(path)
            checkpoints.save(_RECORD, key, json.dumps(record).encode())


def _clear(path: Path) -> None:
    """Remove what an earlier run of this notebook wrote, and nothing else."""
    folder = path.with_suffix("")
    folder.mkdir(parents=True, exist_ok=True)
    with suppress(Exception):  # there was none, or it is damaged
        for name in outputs.named_files(nbformat.read(path, as_version=4)):
            (folder / name).unlink(missing_ok=True)
    path.unlink(missing_ok=True)


def _collect(outcome: Outcome, path: Path) -> None:
    executed = nbformat.read(path, as_version=4)
    folder, contents = path.with_suffix(""), outputs.named_files(executed)
    folder.mkdir(exist_ok=True)
    outcome.files = [folder / name for name in contents]
    for file, content in zip(outcome.files, contents.values(), strict=True):
        if not file.exists() or file.read_bytes() != content:
            file.write_bytes(content)
    outcome.claims |= {row["id"]: ledger.Claim(**row) for row in outputs.reported_claims(executed)}


def _write_page(outcome: Outcome, path: Path) -> None:
    page = notebook_page.page(outcome.notebook, nbformat.read(path, as_version=4))
    path.with_suffix(".html").write_text(page, encoding="utf-8")
