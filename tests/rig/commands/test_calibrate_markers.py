import json

import pytest

from rig.lab import Lab
from rig.sim.render import Renderer
from rig.sim.scene import Scene
from tests.benches import laid, projection_of
from vision.images import encode_jpeg


def test_the_simulated_dots_are_confirmed(sim_rig):
    result = json.loads(sim_rig("calibrate", "markers", "--sim", "--json").stdout)
    assert result["confirmed"]
    assert result["dot_mm"] == pytest.approx(8, abs=0.6)


def test_other_colours_are_learnt_from_a_photo_and_saved(rig, tmp_path):
    colours = (245, 140, 30), (60, 170, 70), (130, 60, 190)
    scene = Scene(image_size=(640, 360), distance_mm=420, dot_colours=colours)
    renderer, projection = Renderer(scene), projection_of(scene)
    (tmp_path / "kätte.jpg").write_bytes(encode_jpeg(renderer.chain(laid([0.5] * 5, 90, 80))))
    (tmp_path / "empty.jpg").write_bytes(encode_jpeg(renderer.table()))
    assert "rig calibrate" in rig("calibrate", "markers", "--image", "kätte.jpg", ok=False).output

    Lab(tmp_path).update_calibration(False, camera=projection.lens, table=projection.table)
    assert "on 5 units" in rig("calibrate", "markers", "--image", "kätte.jpg").stdout
    assert "No chain" in rig("calibrate", "markers", "--image", "empty.jpg", ok=False).output
    assert Lab(tmp_path).calibration(False).markers.p_rgb == pytest.approx(colours[2], abs=12)
