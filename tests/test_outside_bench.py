"""One short pass on the outside bench at its roughest. benchmarks/rough_bench.py has more."""

import json
import threading

import numpy as np
import pytest

from benchmarks.outside_bench import true_ends_deg
from experiments.storage.hdf5_reader import read_run
from tests.chains import protocol_of
from tests.outside_bench import calibrate_camera, outside_lab, rough_options, use_bench

pytestmark = [pytest.mark.reference, pytest.mark.firmware]


def test_a_first_day_with_printed_dots_and_a_nano_that_restarts(reference, tmp_path):
    use_bench(reference)
    ring = protocol_of([0.66] * 7, [125, 105, 85], 100, "fixed-left")
    calibration, rough = calibrate_camera(reference, tmp_path), rough_options(reference)
    with outside_lab(tmp_path / "lab", calibration, ring, (160, 60), **rough) as lab:
        bench = lab.bench
        lab.rig("calibrate markers")
        lab.rig("calibrate servo --protocol chain.yaml --jump")
        lab.rig("doctor")
        lab.rig("servo move --psi 120")
        asked, logged, true = np.array(lab.sweep("-o sweep.h5")).T
        # Stickers and a servo that scatter are worth 0.3° and 0.15°.
        assert true == pytest.approx(asked, abs=1.2)
        assert logged == pytest.approx(true, abs=0.8)

        star = json.loads(lab.rig("intersect --protocol chain.yaml --json")[0])["psi_star"]
        _, true_deg = true_ends_deg(bench, ring.linkage.bar_width_mm)
        assert abs(star["measured_deg"] - true_deg) < min(0.4, 3 * star["sd_deg"])

        def jam_and_press(step):
            if step["step"] == 1:
                bench.jam_deg = 104
                threading.Thread(target=lab.when_pushing, args=[[bench.press_button]]).start()

        with lab.timing_pushes() as longest_s:
            lab.rig("sweep --protocol chain.yaml --json -o jam.h5", ok=False, on_step=jam_and_press)
        assert read_run(lab.folder / "jam.h5").status == "aborted"
        assert 0 < longest_s[-1] <= 3
        assert bench.pushing_deg() <= 2
        assert bench.least_gap_mm > 8
        assert bench.least_pitch_mm > 10.1
