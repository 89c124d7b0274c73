import numpy as np
import pytest

from experiments.errors import ExperimentError
from experiments.files.locks import claim
from rig.lab import Lab, Settings
from rig.workflows.hardware import open_bench
from tests.chains import protocol_of
from tests.runs import CALIBRATION
from vision.geometry.board_view import View


def test_init_lays_out_a_lab_and_keeps_what_is_there(rig, tmp_path):
    rig("init")
    assert Lab(tmp_path).settings == Settings()
    assert (tmp_path / "protocols/flower.yaml").exists()
    (tmp_path / "rig.yaml").write_text("port: COM7", encoding="utf-8")
    assert rig("init").stdout == ""
    assert Lab(tmp_path).settings.port == "COM7"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("prot: COM3", "line 1, prot: no such key. Did you mean port?"),
        ("port: COM3\nboard: charuco:10x7", "line 2, board: .*charuco:COLSxROWS"),
        ("camera_size: 1920x1080", "line 1, camera_size: expected a list"),
        ("markers: tags", "line 1, markers: .*'dots' or 'aruco'"),
    ],
)
def test_a_mistake_in_the_settings_is_named_with_its_line_and_cure(tmp_path, text, message):
    (tmp_path / "rig.yaml").write_text(text, encoding="utf-8")
    with pytest.raises(ExperimentError, match=rf"rig\.yaml, {message}"):
        Lab(tmp_path).board()


def test_two_processes_cannot_take_one_bench(tmp_path):
    with (
        claim(tmp_path / ".rig.lock", ExperimentError()),
        pytest.raises(ExperimentError, match="Another `rig` is using"),
        open_bench(Lab(tmp_path)),
    ):
        pass


def test_a_simulated_calibration_never_serves_the_real_bench(tmp_path):
    lab = Lab(tmp_path)
    lab.update_calibration(True, camera=CALIBRATION.camera, table=CALIBRATION.table)
    assert lab.calibration(True) == CALIBRATION
    assert lab.calibration(False).camera is None
    (tmp_path / "calibration.sim.yaml").rename(tmp_path / "calibration.yaml")
    with pytest.raises(ExperimentError, match="simulated bench"):
        lab.calibration(False)


def test_a_calibration_from_many_views_of_a_large_board_is_read_again(tmp_path):
    view = View.of("v", np.arange(551), np.random.default_rng(0).uniform(0, 360, (551, 2)))
    lens = CALIBRATION.camera.model_copy(update={"views": (view,) * 120})
    Lab(tmp_path).update_calibration(True, camera=lens)
    assert Lab(tmp_path).calibration(True).camera == lens


def test_a_new_run_takes_no_name_in_use(tmp_path):
    protocol = protocol_of([0.5], [90]).model_copy(update={"name": "../a b"})
    first = Lab(tmp_path).new_run_path(protocol)
    assert first == tmp_path / "runs/a-b-001.h5"
    first.parent.mkdir()
    first.with_name("a-b-001.h5.journal").touch()
    assert Lab(tmp_path).new_run_path(protocol).name == "a-b-002.h5"
