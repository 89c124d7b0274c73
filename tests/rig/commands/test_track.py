from dataclasses import replace

import numpy as np

from experiments.schemas.protocol import save_protocol
from experiments.storage.hdf5_reader import read_run
from experiments.storage.recorder import Recorder
from rig.lab import Lab
from tests.runs import CALIBRATION, PROTOCOL, header_of, record, step_of
from vision.tracking.tracker import Tracker


def calibrate(simulated):
    Lab().update_calibration(simulated, camera=CALIBRATION.camera, table=CALIBRATION.table)


def test_each_photo_that_is_skipped_is_told_and_stored(rig, tmp_path):
    calibrate(simulated=False)
    save_protocol(PROTOCOL, "chain.yaml")
    (tmp_path / "photos").mkdir()
    for index in range(5):
        photo = step_of(PROTOCOL, 0).frame if index % 2 else b"damaged"
        (tmp_path / "photos" / f"{index}.jpg").write_bytes(photo)
    told = rig("track", "photos", "--protocol", "chain.yaml", "-o", "a.h5").stderr
    skips = [event for event in read_run("a.h5").events if "Skipped" in event.text]
    assert [event.step for event in skips] == [0, 1, 2]
    for name, event in zip(("0.jpg", "2.jpg", "4.jpg"), skips, strict=True):
        assert name in event.text
        assert event.text.startswith("Warning")
        assert event.text in told
    assert f"2 frames were dropped. The commonest cause: {read_run('a.h5').problems[0]}" in told


def test_tracking_a_run_again_keeps_its_commands_and_events(rig, tmp_path):
    calibrate(simulated=True)
    with Recorder.create(tmp_path / "a.h5", header_of(PROTOCOL)) as recorder:
        for index in range(3):
            step = replace(step_of(PROTOCOL, index), pulse_us=1400.0 + index)
            recorder.add_step(replace(step, frame=b"") if index == 1 else step)
            recorder.add_event(f"After {index}.")
    rig("track", "a.h5", "-o", "b.h5")
    again = read_run("b.h5")
    commands = [again.time_s, again.psi_commanded_deg, again.pulse_us]
    np.testing.assert_array_equal(commands, [[0, 2], [120, 100], [1400, 1402]])
    carried = [(one.step, one.text[:8]) for one in again.events if one.text.startswith("After")]
    assert carried == [(1, "After 0."), (1, "After 1."), (2, "After 2.")]


def test_what_the_tracker_doubts_is_told_and_stored_once(rig, tmp_path, monkeypatch):
    calibrate(simulated=True)
    glaring = replace(step_of(PROTOCOL, 0).sighting, warning="The dots are overexposed.")
    monkeypatch.setattr(Tracker, "track", lambda self, image: glaring)
    told = rig("track", record(tmp_path / "a.h5", PROTOCOL), "-o", "b.h5").stderr
    stored = [event.text for event in read_run("b.h5").events]
    warning = "Warning: The dots are overexposed."
    assert (told.count(warning), stored.count(warning)) == (1, 1)
