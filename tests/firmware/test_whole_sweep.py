"""`rig sweep`, not told that anything is simulated, through a pty to the compiled sketch."""

import json
import time
from contextlib import nullcontext

import pytest

from experiments.schemas.protocol import save_protocol
from rig.link.ports import connect
from rig.sim.bench import SimulatedBench
from rig.workflows import hardware
from tests.chains import protocol_of
from tests.emulator import EmulatedNano, on_pty


@pytest.mark.firmware
def test_the_chain_follows_the_pulse_on_d9(rig, as_if_real, tmp_path, monkeypatch):
    protocol = protocol_of([0.55, 0.45, 0.6, 0.55], [125, 115, 105])
    save_protocol(protocol, tmp_path / "short.yaml")
    bench = SimulatedBench(protocol, nano=EmulatedNano(time))
    monkeypatch.setattr(hardware, "open_webcam", lambda *_: nullcontext(bench.camera))
    with on_pty(bench.nano) as name:
        (tmp_path / "rig.yaml").write_text(f"port: {name}\n", encoding="utf-8")
        rig("sweep", "--protocol", "short.yaml", "-o", "run.h5")
        with connect(name) as servo:
            status = servo.status()
    result = json.loads(rig("compare", "run.h5", "--json").stdout)
    assert (result["status"], result["simulated"]) == ("complete", False)
    assert result["psi_measured_deg"] == pytest.approx([125, 115, 105], abs=0.7)
    assert result["psi_measured_deg"][-1] == pytest.approx(bench.horn.psi_deg(), abs=0.15)
    assert (status.pulse_us, status.moving) == (bench.nano.pulse_changes()[-1].pulse_us, False)
