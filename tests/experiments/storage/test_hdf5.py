from contextlib import suppress

import h5py
import numpy as np
import pytest

from experiments.errors import ExperimentError
from experiments.files.run_paths import journal_path
from experiments.storage.hdf5_reader import read_frame, read_run
from experiments.storage.recorder import Recorder
from tests.runs import PROTOCOL, header_of, record, step_of


def test_a_run_comes_back_whole_and_opens_with_plain_h5py(path):
    record(path, PROTOCOL, notes="Ψ & <b>", tags=("a", "b"))
    run, step = read_run(path), step_of(PROTOCOL, 2)
    assert run.header == header_of(PROTOCOL, notes="Ψ & <b>", tags=("a", "b"))
    assert (run.status, run.versions["h5py"]) == ("complete", h5py.__version__)
    np.testing.assert_array_equal(run.joints_mm[2], step.sighting.joints_mm)
    assert read_frame(path, 2) == step.frame
    assert not journal_path(path).exists()
    with h5py.File(path) as file:
        entry = file[file.attrs["default"]]
        plot = entry[entry.attrs["default"]]
        signal = plot[plot.attrs["signal"]]
        assert (signal[()].tolist(), signal.attrs["units"]) == ([120, 110, 100], "deg")


def test_text_that_hdf5_cannot_hold_does_not_cost_the_run(path):
    with Recorder.create(path, header_of(PROTOCOL, notes="a\0b", tags=("\udce9",))) as recorder:
        recorder.add_event("Skipped caf\udce9.jpg")
    run = read_run(path)
    assert (run.header.notes, run.events[0].text) == ("a\ufffdb", "Skipped caf\ufffd.jpg")


def test_newer_damaged_and_foreign_files_are_refused_by_name(path):
    whole = record(path, PROTOCOL).read_bytes()
    with h5py.File(path, "a") as file:
        file.attrs["format"] = 3
    with pytest.raises(ExperimentError, match=r"räd\.h5 has format 3"):
        read_run(path)
    path.write_bytes(whole[: len(whole) // 2])
    with pytest.raises(ExperimentError, match=r"räd\.h5 is damaged"):
        read_run(path)
    h5py.File(path, "w").close()
    with pytest.raises(ExperimentError, match=r"räd\.h5 is not a run"):
        read_run(path)


@pytest.mark.parametrize(
    "flags",
    [{}, {"mode": "r+"}, {"locking": True}, {"locking": False}, {"swmr": True}, {"driver": "core"}],
    ids=str,
)
def test_a_run_that_a_notebook_has_open_is_read(path, flags):
    with h5py.File(record(path, PROTOCOL), **flags) as file:
        assert read_run(path).time_s.tolist() == [0, 1, 2]
        assert read_frame(path, 1) == step_of(PROTOCOL, 1).frame
        assert file["entry/steps/step"][2] == 2


@pytest.fixture
def aborted(path):
    with suppress(KeyboardInterrupt), Recorder.create(path, header_of(PROTOCOL)) as recorder:
        recorder.add_step(step_of(PROTOCOL, 0))
        raise KeyboardInterrupt
    return path


def test_resuming_keeps_whatever_the_user_added(aborted):
    with h5py.File(aborted, "a") as file:
        force = file.create_dataset("mine/deep/force", data=[1.5, 2.5], compression="gzip")
        force.attrs["units"] = "N"
        force.dims[0].attach_scale(file.create_dataset("mine/when", data=[0, 1]))
        file["entry/steps/humidity"] = [40]
        file["entry/steps/time_s"].attrs["clock"] = np.bytes_("wall")
        file.attrs["operator"], file.attrs["best"] = "me", force.ref
        file["shortcut"], file["far"] = h5py.SoftLink("/mine"), h5py.ExternalLink("gone.h5", "/x")
        file["pointers"] = np.array([file["entry/frames"].ref], h5py.ref_dtype)
        file.attrs["part"] = force.regionref[1:]
        file["entry/notes"][()] = "edited"
    with h5py.File(aborted), Recorder.resume(aborted) as recorder:
        recorder.add_step(step_of(PROTOCOL, 1))
    with h5py.File(aborted) as file:
        force = file["shortcut/deep/force"]
        assert (force[1], force.attrs["units"], force.compression) == (2.5, "N", "gzip")
        assert force.dims[0][0].name == "/mine/when"
        assert file["entry/steps/humidity"][0] == 40
        assert dict(file["entry/steps/time_s"].attrs) == {"units": "s", "clock": b"wall"}
        assert (file.attrs["operator"], file[file.attrs["best"]]) == ("me", force)
        assert file.get("far", getlink=True).filename == "gone.h5"
        assert file[file["pointers"][0]].shape == (2,)
        assert force[file.attrs["part"]].tolist() == [2.5]
    run = read_run(aborted)
    assert (run.status, run.header.notes, len(run.time_s)) == ("complete", "edited", 2)


def test_a_run_that_is_being_edited_is_not_resumed(aborted):
    with h5py.File(aborted, "a"), pytest.raises(ExperimentError, match="Close the h5py"):
        Recorder.resume(aborted)
    assert not journal_path(aborted).exists()
