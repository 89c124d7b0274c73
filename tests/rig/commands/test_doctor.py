import json
from types import SimpleNamespace

from rig.workflows import checkup
from vision.sources import webcam_list


def test_doctor_reports_every_fault_of_a_bare_computer(rig, plug_in, monkeypatch):
    plug_in()
    monkeypatch.setattr(webcam_list, "list_cameras", list)
    findings = json.loads(rig("doctor", "--json", ok=False).stdout)
    faults = {each["check"]: each["message"] for each in findings if not each["ok"]}
    assert set(faults) - {"disk"} == {"firmware", "camera", "calibration"}
    assert "No Arduino Nano" in faults["firmware"]


def test_doctor_finds_two_opencv_wheels(rig, monkeypatch):
    wheels = [SimpleNamespace(name=f"opencv-python{end}", version="5") for end in ("", "-headless")]
    monkeypatch.setattr(checkup.metadata, "distributions", lambda: wheels)
    assert "pip uninstall opencv-python opencv-python-headless" in rig("doctor", ok=False).stdout
