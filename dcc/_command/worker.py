"""A script that executes one notebook through papermill, and ends when its parent does.

The job is one line of JSON on standard input. That pipe closes when the parent stops the worker or
dies, even by SIGKILL. The script imports nothing from `dcc`, so that it starts quickly.
"""

from __future__ import annotations

import json
import logging
import os
import re
import signal
import sys
import threading
from pathlib import Path
from typing import Any

# jsonschema would spend two seconds on this optional parser of addresses, which we never use.
sys.modules["rfc3987_syntax"] = None  # type: ignore[assignment]

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from papermill.exceptions import PapermillExecutionError
from traitlets.config import Config

_KERNELS: list[AsyncKernelManager] = []
_LAST_LINES = 12  # of the kernel's log, shown if it dies


class _OwnKernel(AsyncKernelManager):
    """Start this interpreter, whatever the user has registered as ``python3``."""

    log_file: Path

    def __init__(self, **options: Any) -> None:
        super().__init__(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]), **options)
        _KERNELS.append(self)

    async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
        # Now and then a kernel complains or aborts as it shuts down, when its work is done.
        with self.log_file.open("wb") as log:
            await super().start_kernel(stderr=log, **options)


def main() -> None:
    """Do the job, and write the notebook or the failure to the job's ``answer`` file."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent handles Ctrl-C
    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    line = sys.stdin.readline()
    if not line.endswith("\n"):  # the parent ended before it had given the job
        return
    threading.Thread(target=_end_with_parent, daemon=True).start()
    job = json.loads(line)
    path, answer_file = Path(job["notebook"]), Path(job["answer"])
    _OwnKernel.log_file = answer_file.with_name("kernel.log")
    _OwnKernel.log_file.touch()
    answer: dict[str, Any]
    try:
        answer = {"notebook": _execute(path, job["parameters"], answer_file.parent, job["bar"])}
    except PapermillExecutionError as error:
        answer = {"failure": _describe(path, error, injected=bool(job["parameters"]))}
    except RuntimeError as error:
        log = _OwnKernel.log_file.read_text(encoding="utf-8", errors="replace")
        lines = [f"{path.name} stopped: {error}. Is memory short?"]
        answer = {"failure": "\n".join(lines + log.splitlines()[-_LAST_LINES:])}
    answer_file.write_text(json.dumps(answer), encoding="utf-8")


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    # Left alone, a kernel would take a second to notice, and could still write a file.
    for kernel in _KERNELS:
        if process := getattr(kernel.provisioner, "process", None):
            process.kill()
            process.wait()
    os._exit(1)


def _execute(path: Path, parameters: dict[str, Any], folder: Path, bar: bool) -> Any:
    config = Config()
    config.KernelManager.connection_file = str(folder / "kernel.json")
    if os.name == "posix":
        # Two kernels can race for one TCP port; socket files cannot. Their path must be short, so
        # it is relative to `folder`, where papermill and the kernel both work.
        config.KernelManager.transport = "ipc"
        config.KernelManager.ip = "dcc-kernel-socket"
    return papermill.execute_notebook(
        nbformat.read(path, as_version=4),
        None,
        parameters,
        kernel_name="python3",
        language="python",
        progress_bar=bar,
        cwd=str(folder),
        coalesce_streams=True,
        config=config,
        kernel_manager_class=_OwnKernel,
    )


def _describe(path: Path, error: PapermillExecutionError, injected: bool) -> str:
    """Name the cell by its number in the user's notebook, which has no injected parameters."""
    before = nbformat.read(path, as_version=4).cells[: error.cell_index]
    shifted = injected and any("parameters" in cell.metadata.get("tags", []) for cell in before)
    lines = [f"{path.name} failed in code cell {error.exec_count - shifted}:"]
    trace = re.sub(r"\x1b\[[0-9;]*m", "", "\n".join(error.traceback))
    if statement := re.search(r"^-*> *\d+ +(.*)$", trace, re.MULTILINE):
        lines.append(f"    {statement[1]}")
    lines.append(f"{error.ename}: {error.evalue or 'this check does not hold'}")
    return "\n".join(lines)


if __name__ == "__main__":
    main()
