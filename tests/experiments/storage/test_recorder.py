import errno
import json
import resource
import time
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

from experiments.errors import ExperimentError
from experiments.files.run_paths import journal_path
from experiments.storage.hdf5_reader import read_frame, read_run, read_trace
from experiments.storage.journal import Journal
from experiments.storage.recorder import Recorder, journal_entries, recover
from experiments.storage.run_list import list_runs
from tests.kills import FORKS
from tests.runs import PROTOCOL, header_of, leave_as_if_killed, record, step_of


def test_an_aborted_run_says_why_and_can_be_resumed(path):
    def abort():
        with Recorder.create(path, header_of(PROTOCOL)) as recorder:
            recorder.add_step(step_of(PROTOCOL, 0))
            raise ExperimentError("A snag.")

    with pytest.raises(ExperimentError, match="snag"):
        abort()
    assert (read_run(path).status, read_run(path).events[0].text) == ("aborted", "A snag.")
    with Recorder.resume(path) as recorder:
        recorder.add_step(step_of(PROTOCOL, recorder.steps))
    assert (read_run(path).status, read_run(path).time_s.tolist()) == ("complete", [0, 1])
    assert read_frame(path, 0) == step_of(PROTOCOL, 0).frame
    with pytest.raises(ExperimentError, match="nothing to resume"):
        Recorder.resume(path)


def test_a_failed_sync_acknowledges_nothing(path, monkeypatch):
    def full(_descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    def fill():
        with Recorder.create(path, header_of(PROTOCOL)) as recorder:
            recorder.add_step(step_of(PROTOCOL, 0))
            monkeypatch.setattr("os.fsync", full)
            recorder.add_step(step_of(PROTOCOL, 1))

    with pytest.raises(ExperimentError, match="rig recover"):
        fill()
    monkeypatch.undo()
    recover(path)
    assert read_run(path).time_s.tolist() == [0]
    assert read_run(path).status != "complete"


def _record_on_a_small_disk(path, room_bytes, outcomes):
    """In a process of its own, in which the system itself refuses to let a file grow."""
    resource.setrlimit(resource.RLIMIT_FSIZE, (room_bytes, room_bytes))
    acknowledged, message = 0, ""
    try:
        with Recorder.create(path, header_of(PROTOCOL)) as recorder:
            for index in range(3):
                recorder.add_step(step_of(PROTOCOL, index))
                acknowledged += 1
    except ExperimentError as error:
        message = str(error)
    outcomes.send((acknowledged, message))


def test_a_disk_that_fills_at_any_point_loses_no_acknowledged_step(tmp_path):
    whole_bytes = record(tmp_path / "whole.h5", PROTOCOL).stat().st_size
    met = set()
    for room_bytes in np.linspace(3000, whole_bytes - 1, 16).astype(int).tolist():
        path, (ours, theirs) = tmp_path / f"{room_bytes}.h5", FORKS.Pipe()
        child = FORKS.Process(target=_record_on_a_small_disk, args=(path, room_bytes, theirs))
        child.start()
        child.join()
        assert child.exitcode == 0
        acknowledged, message = ours.recv()
        assert f"rig recover {path}" in message
        assert [file.name for file in tmp_path.glob(f"*{path.name}*")] == [f"{path.name}.journal"]
        recover(path)
        run = read_run(path)
        assert run.time_s.tolist() == list(range(acknowledged))
        assert run.status != "complete" or acknowledged == 3
        met.add(acknowledged)
    assert met == {0, 1, 2, 3}


def test_a_journal_cut_at_every_byte_of_a_step_gives_the_steps_before(path):
    with Recorder.create(path, header_of(PROTOCOL)) as recorder:
        recorder.add_step(step_of(PROTOCOL, 0))
        before = journal_path(path).stat().st_size
        recorder.add_step(replace(step_of(PROTOCOL, 1), frame=b"a picture"))
        whole = journal_path(path).read_bytes()
    path.unlink()
    for kept in range(before, len(whole)):
        journal_path(path).write_bytes(whole[:kept])
        assert [type(entry).__name__ for entry in journal_entries(path)] == ["Opening", "Step"]
    recover(path)
    assert (read_run(path).status, len(read_run(path).time_s)) == ("interrupted", 1)


def test_a_run_that_is_being_resumed_is_not_read_with_its_old_ending(path):
    with suppress(KeyboardInterrupt), Recorder.create(path, header_of(PROTOCOL)):
        raise KeyboardInterrupt
    with Recorder.resume(path):
        with pytest.raises(ExperimentError, match="still running"):
            read_run(path)
        assert [run.status for run in list_runs(path.parent)] == ["running"]
    assert list(path.parent.iterdir()) == [path]


def test_a_damaged_journal_does_not_cost_the_file_beside_it(path):
    before = record(path, PROTOCOL).read_bytes()
    journal_path(path).write_bytes(b"rubbish")
    for attempt in (Recorder.resume, recover):
        with pytest.raises(ExperimentError, match="damaged"):
            attempt(path)
    assert path.read_bytes() == before


def _record_for_ever(path, acknowledgements):
    with Recorder.create(path, header_of(PROTOCOL)) as recorder:
        while True:
            recorder.add_step(step_of(PROTOCOL, recorder.steps % 3))
            acknowledgements.value = recorder.steps


def test_a_killed_run_is_listed_and_recovered(rig, path):
    acknowledgements = FORKS.Value("i", 0, lock=False)
    writer = FORKS.Process(target=_record_for_ever, args=(path, acknowledgements), daemon=True)
    writer.start()
    while writer.is_alive() and not acknowledgements.value:
        time.sleep(0.01)
    assert "Another `rig`" in rig("recover", path, ok=False).stderr
    writer.kill()
    writer.join()
    acknowledged = acknowledgements.value
    assert "rig recover" in rig("compare", path, ok=False).stderr
    assert [run["status"] for run in json.loads(rig("runs", "--json").stdout)] == ["interrupted"]
    rig("recover", path)
    run = read_run(path)
    assert run.status == "interrupted"
    assert len(run.time_s) in (acknowledged, acknowledged + 1)
    assert run.time_s.tolist() == [k % 3 for k in range(len(run.time_s))]


def test_the_trace_survives_a_kill_an_abort_and_resuming(path):
    recorder = Recorder.create(path, header_of(PROTOCOL))
    recorder.add_trace("> MOVE 1500\r\n< OK \0\udce9")
    recorder.add_step(step_of(PROTOCOL, 0))
    recorder.add_trace("the last line before the kill")
    leave_as_if_killed(recorder)
    with suppress(KeyboardInterrupt), Recorder.resume(path) as recorder:
        recorder.add_trace("Ψ")
        raise KeyboardInterrupt
    with Recorder.resume(path) as recorder:
        recorder.add_trace("done")
    recorder.add_trace("too late")
    before = ["> MOVE 1500", "< OK \ufffd\ufffd", "the last line before the kill"]
    assert read_trace(path) == [*before, "Ψ", "done"]


def test_a_journal_of_a_newer_format_is_refused_by_name(path):
    journal = Journal(journal_path(path))
    journal.append(b'["Opening", {"format": 3, "novelty": 1}]\n')
    journal.close()
    with pytest.raises(ExperimentError, match="has format 3"):
        recover(path)
