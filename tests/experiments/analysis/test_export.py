import csv
from dataclasses import replace

import cv2
import numpy as np
import pandas as pd
import pytest

from experiments.storage.hdf5_reader import read_run
from experiments.storage.recorder import Recorder
from tests.chains import protocol_of
from tests.runs import header_of, record, step_of
from vision.tracking.sighting import Sighting

RING = protocol_of([0.6] * 9, [120, 90, 70, 62])


@pytest.fixture
def run(tmp_path):
    return record(tmp_path / "a.h5", RING)


def test_export_leaves_unseen_joints_empty(rig, run, tmp_path):
    rig("export", run, "--joints", "j.csv", "--alpha", "a.csv", "--steps", "s.csv", "--frames", "f")
    lines = (tmp_path / "j.csv").read_text(encoding="utf-8").splitlines()
    assert (lines[0], lines[4], len(lines)) == ("step,joint,name,x_mm,y_mm", "0,3,A1,,", 1 + 4 * 29)
    assert pd.read_csv("a.csv").alpha_measured.tolist() == pytest.approx([0.6] * 9, abs=5e-4)
    assert pd.read_csv("s.csv").psi_measured_deg.tolist() == pytest.approx(
        [120, 90, 70, 62], abs=0.1
    )
    assert len(list(tmp_path.glob("f/*.jpg"))) == 4


@pytest.mark.parametrize("text", ["=1+1", "+Ψ", "-2+3", "@SUM(A1)", "\t=1", ' =A1,"b"\nc'])
def test_text_stays_text_in_a_spreadsheet(rig, tmp_path, text):
    with Recorder.create(tmp_path / "a.h5", header_of(RING, notes=text, tags=(text,))) as recorder:
        recorder.add_event(text)
    rig("export", "a.h5", "--events", "events.csv")
    rig("runs", "--csv", "runs.csv")
    for name, column in (("events", "text"), ("runs", "notes"), ("runs", "tags")):
        path = tmp_path / f"{name}.csv"
        with path.open(encoding="utf-8-sig", newline="") as file:
            assert [row[column] for row in csv.DictReader(file)] == [f"'{text}"]
        assert path.read_bytes().startswith(b"\xef\xbb\xbf") != text.isascii()


@pytest.mark.parametrize("separator", [",", ";"])
@pytest.mark.parametrize("text", ["ok\r=1+1", "ok\r\n@A1", "ok\n-1", "ok;=1+1", 'ok;"=1+1"'])
def test_no_line_break_or_semicolon_in_a_note_starts_a_formula(rig, tmp_path, text, separator):
    record(tmp_path / "a.h5", RING, notes=text)
    rig("runs", "--csv", "runs.csv")
    with (tmp_path / "runs.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.reader(file, delimiter=separator))
    assert not any(cell.startswith(tuple("=+-@")) for row in rows for cell in row)
    assert [note.replace("'", "") for note in pd.read_csv("runs.csv").notes] == [text]


@pytest.mark.parametrize("steps", [0, 2])
def test_a_run_with_no_steps_or_none_tracked_exports_what_it_has(rig, run, tmp_path, steps):
    blind = Sighting.of(np.full((29, 5), np.nan), "No markers.")
    with Recorder.create(tmp_path / "blind.h5", header_of(RING)) as recorder:
        recorder.add_trace("> PING")
        for index in range(steps):
            recorder.add_step(replace(step_of(RING, index), sighting=blind))
    tables = ("--steps", "s.csv", "--joints", "j.csv", "--events", "e.csv")
    assert "no fit" in rig("export", "blind.h5", *tables, "--trace", "t", "--frames", "f").stderr
    rig("export", run, "--steps", "whole.csv")
    assert list(pd.read_csv("s.csv")) == list(pd.read_csv("whole.csv"))
    assert pd.read_csv("s.csv").problem.tolist() == ["No markers."] * steps
    assert (len(pd.read_csv("j.csv")), (tmp_path / "t").read_text()) == (29 * steps, "> PING\n")
    for wanted in (("--alpha", "a.csv"), ("--video", "v.webm")):
        assert "Error: " in rig("export", "blind.h5", *wanted, ok=False).stderr


def test_the_video_has_a_frame_for_each_step_with_the_joints_where_they_were_seen(rig, run):
    rig("export", run, "--video", "ψ/a.webm")
    video, frames = cv2.VideoCapture("ψ/a.webm"), []
    while (frame := video.read()[1]) is not None:
        frames.append(frame)
    assert len(frames) == 4
    joints_px = read_run(run).joints_px
    corner = np.maximum(np.nanmin(joints_px, (0, 1)) - 50, 0).astype(int)
    for frame, seen_px in zip(frames, joints_px, strict=True):
        x, y = np.rint((seen_px[4:] + 0.5 - corner) * 2 - 0.5).astype(int).T
        assert frame[y, x].max() < 90 < np.median(frame)
    assert ".webm" in rig("export", run, "--video", "a.mp4", ok=False).stderr


@pytest.mark.browser
def test_a_browser_plays_the_video(rig, run, browser, tmp_path):
    rig("export", run, "--video", "a.webm", "--fps", 10)
    (tmp_path / "page.html").write_text("<video src=a.webm autoplay muted>", encoding="utf-8")
    with browser.new_page() as page:
        page.goto((tmp_path / "page.html").as_uri())
        page.wait_for_function("document.querySelector('video').ended")
        assert page.evaluate("document.querySelector('video').duration") == pytest.approx(0.4)
