"""A journal and a file of one name: neither may cost the other anything."""

import random
import re
import shutil
import signal
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from itertools import count
from pathlib import Path

import h5py
import pytest

from experiments.errors import ExperimentError, Stopped
from experiments.files.run_paths import journal_path
from experiments.files.signals import stop_on_signals
from experiments.storage import hdf5_writer
from experiments.storage.hdf5_reader import read_run
from experiments.storage.recorder import Recorder, recover
from experiments.storage.run_list import list_runs
from tests.runs import PROTOCOL, header_of, leave_as_if_killed, record, step_of

FORMAT_1 = Path(__file__).parents[2] / "format1"
STEP = step_of(PROTOCOL, 0)


def killed_after(path, steps):
    recorder = Recorder.create(path, header_of(PROTOCOL))
    for index in range(steps):
        recorder.add_step(step_of(PROTOCOL, index))
    return leave_as_if_killed(recorder)


def add_a_step(path, time_s=9.0):
    with Recorder.resume(path) as recorder:
        recorder.add_step(replace(STEP, time_s=time_s))


@pytest.mark.parametrize("released", [False, True], ids=["format 2", "format 1"])
@pytest.mark.parametrize("command", [("recover",), ("sweep", "--resume")], ids=lambda c: c[0])
def test_an_old_journal_does_not_replace_its_finished_run(rig, path, command, released):
    old = (FORMAT_1 / "killed.h5.journal").read_bytes() if released else killed_after(path, 2)
    journal_path(path).write_bytes(old)
    add_a_step(path)
    finished = path.read_bytes()
    journal_path(path).write_bytes(old)
    assert [(run.status, run.steps) for run in list_runs(path.parent)] == [("complete", 3)]
    assert len(read_run(path).time_s) == 3
    assert "already has all" in rig(*command, path).stderr
    assert (path.read_bytes(), journal_path(path).exists()) == (finished, False)


@pytest.mark.parametrize("released", [False, True], ids=["format 2", "format 1"])
def test_a_journal_does_not_replace_another_run_and_the_cure_keeps_both(rig, path, released):
    if released:
        shutil.copy(FORMAT_1 / "killed.h5.journal", journal_path(path))
        with h5py.File(shutil.copy(FORMAT_1 / "run.h5", path), "a") as file:
            file["entry/start_time"][()] = "2026-01-01T00:00:00+00:00"
    else:
        killed_after(path, 2)
        # A twin with fewer steps, of the same protocol and probably of the same second.
        killed_after(path.with_name("twin.h5"), 1)
        recover(path.with_name("twin.h5"))
        path.with_name("twin.h5").rename(path)
    other = path.read_bytes()
    assert len(list_runs(path.parent)) == 2
    assert "two different runs" in rig("sweep", "--resume", path, ok=False).stderr
    cure = re.search(r"to (\S+), and run `rig recover (.+)`", rig("recover", path, ok=False).stderr)
    journal_path(path).rename(path.with_name(cure[1]))
    assert "2 steps" in rig("recover", cure[2]).stdout
    assert path.read_bytes() == other


@pytest.mark.parametrize("kind", ["another run", "a damaged run", "no run"])
def test_a_file_that_takes_the_name_during_a_run_is_not_replaced(path, kind):
    whole = record(path.with_name("other.h5"), PROTOCOL).read_bytes()
    content = {"another run": whole, "a damaged run": whole[:9000], "no run": b"my thesis"}[kind]
    with (
        pytest.raises(ExperimentError, match="both are left as they are"),
        Recorder.create(path, header_of(PROTOCOL)),
    ):
        path.write_bytes(content)
    assert (path.read_bytes(), journal_path(path).exists()) == (content, True)


def signal_at_each_step(monkeypatch, signals):
    """Have the final write meet these signals, one for each step that it copies."""
    write_step, left = hdf5_writer._write_step, list(signals)

    def signal_and_write(*arguments):
        if left:
            signal.raise_signal(left.pop())
        write_step(*arguments)

    monkeypatch.setattr(hdf5_writer, "_write_step", signal_and_write)


@pytest.mark.parametrize(
    ("sent", "raised"),
    [
        ([signal.SIGINT], KeyboardInterrupt),
        ([signal.SIGTERM], Stopped),
        ([signal.SIGHUP] * 2, Stopped),
    ],
)
def test_a_signal_waits_for_the_final_write_and_is_then_obeyed(path, monkeypatch, sent, raised):
    killed_after(path, 3)
    signal_at_each_step(monkeypatch, sent)
    told = []
    with pytest.raises(raised), stop_on_signals(), Recorder.resume(path, told.append):
        pass
    assert (read_run(path).status, len(read_run(path).time_s)) == ("complete", 3)
    assert sent[0].name in told[-1]
    assert list(path.parent.iterdir()) == [path]


def test_a_second_signal_leaves_the_journal_and_says_so(rig, path, monkeypatch):
    killed_after(path, 3)
    signal_at_each_step(monkeypatch, [signal.SIGINT] * 2)
    assert f"run `rig recover {path}`" in rig("recover", path, ok=False).stderr
    assert list(path.parent.iterdir()) == [journal_path(path)]
    assert "3 steps" in rig("recover", path).stdout


class Mishaps:
    """One run's name, and all that may befall it. Each step has a time of its own."""

    def __init__(self, folder, seed):
        folder.mkdir()
        self.path, self.random, self.times_s = folder / "run.h5", random.Random(seed), count(100.0)
        self.journal = journal_path(self.path)
        self.backups = [(FORMAT_1 / "killed.h5.journal").read_bytes()]
        if seed % 3 == 1:
            self.journal.write_bytes(self.backups[0])
        elif seed % 3 == 2:
            shutil.copy(FORMAT_1 / "run.h5", self.path)
            with h5py.File(self.path, "a") as file:
                file["entry"].attrs["status"] = "aborted"

    def on_disk(self):
        """The times of the steps in the file and in the journal, read without rig."""
        in_file, in_journal = set(), set()
        if self.path.exists():
            with h5py.File(self.path) as file:
                in_file = set(file["entry/steps/time_s"][()].tolist())
        if self.journal.exists():
            times = re.findall(rb'\["Step", {"time_s": ([\d.]+)', self.journal.read_bytes())
            in_journal = set(map(float, times))
        return in_file, in_journal

    def put_back_a_journal(self):
        backup = self.random.choice(self.backups)
        self.journal.write_bytes(backup[: len(backup) - self.random.choice([0, 0, 5])])

    def recover(self):
        recover(self.path)

    def sweep(self):
        """Begin or resume, and end in one of the ways that a run can."""
        is_new = not (self.path.exists() or self.journal.exists())
        header = header_of(PROTOCOL)
        recorder = Recorder.create(self.path, header) if is_new else Recorder.resume(self.path)
        for _ in range(self.random.randrange(3)):
            recorder.add_step(replace(STEP, time_s=next(self.times_s)))
            recorder.add_trace("a line")
            self.backups.append(self.journal.read_bytes())
        ending = self.random.choice(
            ["killed", "killed", "killed last thing", "aborted", "complete"]
        )
        if ending == "killed":
            leave_as_if_killed(recorder)
            return
        with self.journal.open("rb") as deleted:
            with suppress(KeyboardInterrupt), recorder:
                if ending != "complete":
                    raise KeyboardInterrupt
            if ending == "killed last thing":
                self.journal.write_bytes(deleted.read())


def test_no_order_of_kills_recoveries_resumes_and_old_journals_loses_a_step(tmp_path):
    outcomes = Counter()
    for seed in range(9):
        run = Mishaps(tmp_path / str(seed), seed)
        for _ in range(10):
            if run.random.random() < 0.3:
                run.put_back_a_journal()
            file_before, journal_before = run.on_disk()
            try:
                run.random.choice([run.sweep, run.sweep, run.recover])()
                outcomes["done"] += 1
            except ExperimentError as error:
                assert run.on_disk() == (file_before, journal_before)
                if "both are left" in str(error):
                    outcomes["kept apart"] += 1
                    run.journal.unlink()  # as by the cure, which renames it
                    continue
            in_file, in_journal = run.on_disk()
            assert in_file >= file_before, seed
            assert in_file | in_journal >= journal_before, seed
    assert outcomes["done"] > 40
    assert outcomes["kept apart"] > 3
