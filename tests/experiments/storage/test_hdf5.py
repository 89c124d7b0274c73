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
        file.attrs["format"] = 2
    with pytest.raises(ExperimentError, match=r"räd\.h5 has format 2"):
        read_run(path)
    path.write_bytes(whole[: len(whole) // 2])
    with pytest.raises(ExperimentError, match=r"räd\.h5 is damaged"):
        read_run(path)
    h5py.File(path, "w").close()
    with pytest.raises(ExperimentError, match=r"räd\.h5 is not a run"):
        read_run(path)
