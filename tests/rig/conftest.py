from types import SimpleNamespace

import pytest

from rig.link import ports
from tests.trials import Trial


@pytest.fixture
def plug_in(monkeypatch):
    """Make these the computer's only serial ports: `plug_in(name=vendor_id, ...)`."""

    def plug(**vendors):
        found = [
            SimpleNamespace(device=key, description="", vid=vid) for key, vid in vendors.items()
        ]
        monkeypatch.setattr(ports.list_ports, "comports", lambda: found)

    return plug


@pytest.fixture
def trial(sim_lab, tmp_path):
    calibration = sim_lab.calibration(simulated=True)
    return lambda protocol, **bench: Trial(protocol, calibration, tmp_path / "run.h5", **bench)
