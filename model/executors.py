"""Where a search runs: on this machine's cores, or on a Dask cluster."""

import importlib
import multiprocessing
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import TypeVar

from model.errors import ModelError

Job = TypeVar("Job")
Result = TypeVar("Result")
# Told how many jobs are done, and how many there are.
Progress = Callable[[int, int], None]

_CONNECT_TIMEOUT_S = 10
# Each worker holds its own torch, of about 0.3 GB. Eight leave room on a laptop with 8 GB.
_USUAL_WORKERS = 8
_MOST_WORKERS = 61  # that Windows allows in a pool


@contextmanager
def open_executor(scheduler: str | None = None) -> Iterator[Executor]:
    """A pool of processes, or the Dask cluster at the address `scheduler`.

    The pool has a process for each core, up to 8 or to the variable RIG_WORKERS.
    """
    with _cluster(scheduler) if scheduler else _local_pool() as executor:
        yield executor


def run_jobs(
    work: Callable[[Job], Result],
    jobs: Sequence[Job],
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> list[Result]:
    """`work(job)` for each job, in order; in this process if there is no executor."""
    results = []
    if progress:
        progress(0, len(jobs))
    try:
        for result in (executor.map if executor else map)(partial(_on_one_thread, work), jobs):
            results.append(result)
            if progress:
                progress(len(results), len(jobs))
    except BrokenExecutor as error:
        raise ModelError(
            "A worker process of the search died, most likely for lack of memory. Close other "
            "programs, or set the environment variable RIG_WORKERS to 1. A script that starts "
            'workers must do so under `if __name__ == "__main__":`.'
        ) from error
    return results


def _on_one_thread(work: Callable[[Job], Result], job: Job) -> Result:
    """Threads change the order of sums, and so would make a design depend on the core count."""
    import torch

    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        return work(job)
    finally:
        torch.set_num_threads(threads)


@contextmanager
def _local_pool() -> Iterator[Executor]:
    workers = _worker_count()
    # On Windows each copy of OpenBLAS commits 30 MB for each thread as it loads, which is before
    # any code of ours runs in a worker.
    with _environment_variable("OPENBLAS_NUM_THREADS", "1"):
        pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))
        try:
            for _ in range(workers):
                pool.submit(_load_torch)  # while the caller loads its own
            yield pool
        finally:
            pool.shutdown(cancel_futures=True)


def _worker_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    wanted = os.environ.get("RIG_WORKERS", "").strip() or str(_USUAL_WORKERS)
    if not wanted.isdecimal() or int(wanted) < 1:
        raise ModelError(f"RIG_WORKERS is {wanted!r}. Set it to a whole number, 1 or more.")
    return min(int(wanted), cores or 1, _MOST_WORKERS)


@contextmanager
def _environment_variable(name: str, value: str) -> Iterator[None]:
    before, os.environ[name] = os.environ.get(name), value
    try:
        yield
    finally:
        if before is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = before


def _load_torch() -> None:
    importlib.import_module("torch")


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client, KilledWorker
    except ImportError as error:
        raise ModelError("A cluster needs Dask. Run: pip install 'rig[cluster]'") from error
    try:
        client = Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ModelError(
            f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, "
            "or leave out --scheduler to use this machine."
        ) from error
    with client:
        try:
            yield client.get_executor(pure=False)
        except KilledWorker as error:
            raise ModelError(
                f"The workers of the cluster at {address} died of a job. Give each 1 GB of memory "
                "or more, and the same version of rig."
            ) from error
