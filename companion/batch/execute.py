"""Running notebooks with papermill, several at once."""

import os
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbconvert import HTMLExporter

from companion.batch import ledger, outputs
from companion.batch.catalogue import Notebook
from companion.core.driver import QUIET_VARIABLE
from companion.core.parallel import JOBS_VARIABLE


@dataclass
class Outcome:
    notebook: Notebook
    parameters: Mapping[str, Any]
    claims: dict[str, ledger.Claim]
    error: str = "The run was interrupted before this notebook ended."
    seconds: float = 0.0
    files: list[Path] = field(default_factory=list)

    @property
    def failed_claims(self) -> list[str]:
        return [claim.id for claim in self.claims.values() if claim.verdict == "failed"]

    @property
    def passed(self) -> bool:
        return not self.error and not self.failed_claims


class Batch:
    """A run of some notebooks, each with its parameters. `outcomes` is valid at any moment."""

    def __init__(self, chosen: Mapping[Notebook, Mapping[str, Any]], out: Path, jobs: int) -> None:
        self.out, self.jobs = out, jobs
        self.outcomes = [
            Outcome(notebook, parameters, ledger.unchecked(notebook.name))
            for notebook, parameters in chosen.items()
        ]
        self._kernels: list[AsyncKernelManager] = []
        self._stopped = threading.Event()

    def run(self, finished: Callable[[Outcome], None]) -> None:
        with TemporaryDirectory() as sockets, ThreadPoolExecutor(self.jobs) as pool:
            kernel = self._kernel_class(sockets)
            # A paper's long experiments come last in it, and are best started first.
            futures = [pool.submit(self._run_one, each, kernel) for each in self.outcomes[::-1]]
            try:
                for future in as_completed(futures):
                    finished(future.result())
            finally:
                self._stopped.set()
                while not all(future.done() for future in futures):
                    self._kill_kernels()
                    time.sleep(0.1)

    def _kill_kernels(self) -> None:
        """Kernels run in sessions of their own, which Ctrl-C does not reach."""
        for kernel in self._kernels:
            if process := getattr(kernel.provisioner, "process", None):
                process.kill()

    def _kernel_class(self, sockets: str) -> type[AsyncKernelManager]:
        kernels, variables = self._kernels, {JOBS_VARIABLE: str(self.jobs), QUIET_VARIABLE: "1"}

        class ThisInterpreter(AsyncKernelManager):
            """With no kernel folders to search, Jupyter falls back on the running Python."""

            async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
                self.kernel_spec_manager = KernelSpecManager(kernel_dirs=[])
                if os.name == "posix":  # a socket file is private, and cannot race for a port
                    self.transport, self.ip = "ipc", f"{sockets}/{id(self):x}"
                kernels.append(self)
                await super().start_kernel(**options | {"env": os.environ | variables})

        return ThisInterpreter

    def _run_one(self, outcome: Outcome, kernel: type[AsyncKernelManager]) -> Outcome:
        if self._stopped.is_set():
            return outcome
        path, began = self.out / f"{outcome.notebook.name}.ipynb", time.perf_counter()
        try:
            _clear(path)
            try:
                papermill.execute_notebook(
                    outcome.notebook.read(),
                    path,
                    parameters=dict(outcome.parameters),
                    kernel_name="python3",
                    language="python",
                    kernel_manager_class=kernel,
                    extra_arguments=["--IPKernelApp.log_level=CRITICAL"],
                    progress_bar=False,
                    start_timeout=300,
                )
                outcome.error = ""
            finally:
                outcome.seconds = time.perf_counter() - began
                if path.exists():
                    _collect(outcome, path)
        except papermill.PapermillExecutionError as error:
            outcome.error = f"Cell {error.exec_count} raised {error.ename}: {error.evalue}"
        except Exception as error:  # a dead kernel, say: the other notebooks go on
            if not self._stopped.is_set():
                outcome.error = f"{type(error).__name__}: {error}"
        return outcome


def _clear(path: Path) -> None:
    """Remove what an earlier run of this notebook wrote, and nothing else."""
    folder = path.with_suffix("")
    folder.mkdir(parents=True, exist_ok=True)
    with suppress(FileNotFoundError, ValueError):  # there was none, or it was cut short
        for name in outputs.named_files(nbformat.read(path, as_version=4)):
            (folder / name).unlink(missing_ok=True)
    path.unlink(missing_ok=True)


def _collect(outcome: Outcome, path: Path) -> None:
    executed = nbformat.read(path, as_version=4)
    for name, content in outputs.named_files(executed).items():
        outcome.files.append(path.with_suffix("") / name)
        outcome.files[-1].write_bytes(content)
    outcome.claims |= {row["id"]: ledger.Claim(**row) for row in outputs.reported_claims(executed)}
    exporter = HTMLExporter(exclude_input_prompt=True, exclude_output_prompt=True)
    page, _ = exporter.from_notebook_node(executed, {"metadata": {"name": outcome.notebook.name}})
    page = page.replace('.ipynb"', '.html"')  # the notebooks link to each other
    path.with_suffix(".html").write_text(page, encoding="utf-8")
