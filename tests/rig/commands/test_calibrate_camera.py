import json
import shutil
from dataclasses import replace
from types import SimpleNamespace

import cv2
import numpy as np
import pytest

from experiments.errors import Stopped
from rig.lab import Lab
from rig.sim.scene import Scene
from rig.workflows.calibrating import camera
from rig.workflows.hardware import open_bench
from tests.oracle import rigid_rms
from tests.vision.boards import Studio, sheet
from vision.geometry.table import Projection

STUDIO = Studio(size=(960, 540), focal_px=700)


@pytest.fixture(scope="module")
def photos(tmp_path_factory):
    folder = tmp_path_factory.mktemp("photos")
    (folder / "views").mkdir()
    for k, pose in enumerate(list(STUDIO.waved())[::2]):
        cv2.imwrite(str(folder / f"views/{k}.jpg"), STUDIO.photo(sheet(), pose, k))
    cv2.imwrite(str(folder / "table.jpg"), STUDIO.photo(sheet()))
    return folder


def projection(folder, simulated=False):
    calibration = Lab(folder).calibration(simulated)
    return Projection(calibration.camera, calibration.table)


def test_photos_calibrate_a_lab_and_bad_ones_are_named(rig, photos, tmp_path):
    table = "calibrate", "table", "--image", photos / "table.jpg"
    assert "rig calibrate camera" in rig(*table, "--marker-height", 14, ok=False).stderr
    views = shutil.copytree(photos / "views", tmp_path / "views")
    shutil.copy(views / "1.jpg", views / "copy.jpg")
    cv2.imwrite(str(views / "empty.jpg"), STUDIO.photo())
    cv2.imwrite(str(views / "cropped.jpg"), STUDIO.photo(sheet())[:500])

    result = rig("calibrate", "camera", "--images", views, "--json")
    lens = json.loads(result.stdout)
    assert lens["camera_matrix"] == pytest.approx(STUDIO.matrix, abs=1)
    assert sorted(lens["dropped"]) == ["copy.jpg", "cropped.jpg", "empty.jpg"]
    assert "Left out copy.jpg: it repeats 1.jpg" in result.stderr

    assert "--marker-height" in rig(*table, ok=False).stderr
    rig(*table, "--marker-height", 14)
    assert STUDIO.error_mm(projection(tmp_path)) < 0.15


def test_a_new_lens_never_stands_beside_a_stale_table(rig, photos, tmp_path):
    rig("calibrate", "camera", "--images", photos / "views")
    rig("calibrate", "table", "--image", photos / "table.jpg", "--marker-height", 14)
    before = projection(tmp_path).table
    views = shutil.copytree(photos / "views", tmp_path / "views")
    (views / "0.jpg").unlink()
    assert "solved again" in rig("calibrate", "camera", "--images", views).stderr
    after = projection(tmp_path).table
    assert after.translation_mm != before.translation_mm
    assert after.backdrop == before.backdrop

    for path in views.iterdir():
        cv2.imwrite(str(path), cv2.imread(str(path))[:500])
    assert "rig calibrate table" in rig("calibrate", "camera", "--images", views).stderr
    assert Lab(tmp_path).calibration(False).table is None


@pytest.mark.slow
def test_the_simulated_bench_calibrates_apart_from_the_real_one(rig, tmp_path):
    lens = json.loads(rig("calibrate", "camera", "--sim", "--json").stdout)
    assert lens["camera_matrix"] == pytest.approx(Scene().camera_matrix, abs=1)
    assert lens["warnings"] == []
    rig("calibrate", "table", "--sim")
    mm = np.mgrid[-500:501:250, -300:301:150].reshape(2, -1).T
    assert rigid_rms(projection(tmp_path, simulated=True).to_mm(Scene().to_px(mm)), mm) < 0.1
    assert Lab(tmp_path).calibration(False).camera is None


def test_the_live_page_shows_what_is_needed_and_can_stop_it(tmp_path):
    live_frames = []
    monitor = SimpleNamespace(show=live_frames.append, stop_requested=lambda: len(live_frames) > 1)
    lab = Lab(tmp_path)
    with open_bench(lab, simulated=True, servo=False) as bench, pytest.raises(Stopped):
        camera.on_bench(lab, replace(bench, monitor=monitor))
    assert "bottom right" in live_frames[-1].message
    assert lab.calibration(True).camera is None


@pytest.mark.reference
def test_the_chessboard_photos_give_the_published_lens(rig, reference):
    options = "--images", reference / "photos/chessboard", "--board", "chessboard:9x6:25"
    lens = json.loads(rig("calibrate", "camera", *options, "--json").stdout)
    assert lens["camera_matrix"][0][0] == pytest.approx(535.9, rel=0.01)
    assert (len(lens["views"]), lens["poor"]) == (13, False)


@pytest.mark.reference
def test_four_alike_photos_are_called_poor_despite_their_rms(rig, reference):
    command = "calibrate", "camera", "--images", reference / "photos/charuco"
    assert "DICT_6X6" in rig(*command, ok=False).stderr
    result = rig(*command, "--board", "charuco:5x7:40:20:DICT_6X6_250", "--json")
    assert json.loads(result.stdout)["rms_px"] < 0.2
    assert "poor" in result.stderr


@pytest.mark.reference
def test_the_footage_maps_to_its_true_millimetres(rig, reference, tmp_path):
    footage = reference / "footage"
    rig("calibrate", "camera", "--images", footage / "calibration")
    rig("calibrate", "table", "--image", footage / "table.jpg", "--marker-height", 14)
    for name in "flower-dots", "ring-dots", "s-curve-aruco":
        frames = json.loads((footage / name / "truth.json").read_bytes())["frames"]
        px, mm = (np.concatenate([f[key] for f in frames]) for key in ("joints_px", "joints_mm"))
        assert rigid_rms(projection(tmp_path).to_mm(px), mm) < 0.05
