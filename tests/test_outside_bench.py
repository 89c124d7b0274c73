"""One short pass on the outside bench, with a loose ring. benchmarks/outside_bench.py has more."""

import numpy as np
import pytest

from experiments.storage.hdf5_reader import read_run
from tests.chains import protocol_of
from tests.outside_bench import calibrate_camera, loose, outside_lab, use_bench

pytestmark = [pytest.mark.reference, pytest.mark.firmware]


def test_the_commands_drive_a_loose_ring_through_the_real_drivers(reference, tmp_path):
    use_bench(reference)
    ring = protocol_of([0.66] * 7, [125, 105, 85], 100, "fixed-left")
    calibration = calibrate_camera(reference, tmp_path)
    with outside_lab(tmp_path / "lab", calibration, ring, (160, 60), material=loose(0.1)) as lab:
        lab.rig("servo move --pulse 1500 --jump")
        lab.rig("calibrate servo --protocol chain.yaml")
        lab.rig("doctor")
        asked, logged, true = np.array(lab.sweep("-o sweep.h5")).T
        assert true == pytest.approx(asked, abs=1)
        assert logged == pytest.approx(true, abs=0.5)

        lab.bench.jam_deg = 84
        _, said = lab.rig("intersect --protocol chain.yaml -o jam.h5", ok=False)
        assert "does not follow" in said
        assert read_run(lab.folder / "jam.h5").status == "aborted"
        assert lab.bench.pushing_deg() <= 2
        assert lab.bench.least_gap_mm > 8
        assert lab.bench.least_pitch_mm > 10.1
