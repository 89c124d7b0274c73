import os
from concurrent.futures import ThreadPoolExecutor

import pytest

from model import executors
from model.errors import ModelError


@pytest.mark.parametrize(("setting", "workers"), [("", 8), ("1", 1), ("20", 20), ("99", 61)])
def test_a_computer_with_many_cores_gets_few_workers(monkeypatch, setting, workers):
    started = []
    monkeypatch.delattr(os, "sched_getaffinity")  # which Windows and macOS lack
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setenv("RIG_WORKERS", setting)
    monkeypatch.setattr(
        executors, "ProcessPoolExecutor", lambda n, _: started.append(n) or ThreadPoolExecutor(1)
    )
    with executors.open_executor():
        assert started == [workers]


@pytest.mark.parametrize("setting", ["0", "two", "1.5"])
def test_a_bad_number_of_workers_is_refused(monkeypatch, setting):
    monkeypatch.setenv("RIG_WORKERS", setting)
    with pytest.raises(ModelError, match="whole number"), executors.open_executor():
        pass


def test_a_worker_starts_with_one_blas_thread_and_its_death_is_named(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "16")
    monkeypatch.setenv("RIG_WORKERS", "1")
    with executors.open_executor() as pool:
        assert executors.run_jobs(os.getenv, ["OPENBLAS_NUM_THREADS"], pool) == ["1"]
        with pytest.raises(ModelError, match=r"worker process.*died.*RIG_WORKERS"):
            executors.run_jobs(os._exit, [1], pool)
    assert os.environ["OPENBLAS_NUM_THREADS"] == "16"
