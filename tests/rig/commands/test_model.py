import json
from pathlib import Path

import numpy as np
import pytest

from tests.oracle import assemble

RING = "name: ring\nlinkage: {bar_length_mm: 100, bar_width_mm: 8, alpha: 0.6, units: 9}\n"


@pytest.fixture
def model(rig):
    Path("ring.yaml").write_text(RING + "sweep: {psi_deg: [120, 90]}\n", encoding="utf-8")
    return lambda line: json.loads(rig("model", *line.split(), "--json").stdout)


def test_unit_and_closure(model, rig):
    assert model("unit --alpha 0.6 --phi 90")["turn_deg"] == pytest.approx(203.578785 / 9)
    assert model("closure --alpha 0.5 --units 9") == {"psi_star_deg": None}
    header, value = rig("model", "closure", "--alpha", 0.4, "--units", 9).stdout.split()
    assert (header, float(value)) == ("psi_star_deg", pytest.approx(57.577192))


def test_sections_and_linear(model):
    tip = model("sections --section 5 0.45 --section 6 0.55 --psi 60 --bar-length 100")
    assert tip == pytest.approx({"x_mm": 590.495322, "y_mm": -466.749096})
    pins = model("linear --alpha 0.52 --slope 0.001 --units 30 --psi 45 --bar-length 50")
    miss = np.hypot(pins["x_mm"][-1] - 21.467854, pins["y_mm"][-1] - 307.580578)
    assert pins["error_mm"][-1] == pytest.approx(miss, abs=1e-5)


def test_tip_and_sensitivity(model):
    assert model("tip --protocol ring.yaml")["y_mm"][1] == pytest.approx(339.387488)
    found = model("sensitivity --protocol ring.yaml --psi 90")
    assert found["sigma_sampled_mm2"] == pytest.approx(found["sigma_gradient_mm2"], rel=0.15)


def test_moving_pins(model):
    found = model("moving-pins circle --units 8")
    alpha = [found[f"alpha_{j}"][50] for j in range(1, 9)]
    tip = assemble(alpha, np.radians(found["psi_deg"][50]), 80)[-3]
    assert tip == pytest.approx([found["x_mm"][50], found["y_mm"][50]])


def test_target(model):
    Path("t.txt").write_text("0;1;2\n1;3;5\n", encoding="utf-8")
    assert model("target t.txt --columns 2,3 --y-down") == {"x": [1, 3], "y": [-2, -5]}


def test_nan_is_refused(rig):
    assert "--alpha" in rig("model", "unit", "--alpha", "nan", "--phi", 90, ok=False).stderr


def test_closure_with_a_bar_width_also_gives_contact(model):
    result = model("closure --alpha 0.6 --units 9 --bar-length 100 --bar-width 8")
    assert result == pytest.approx({"psi_star_deg": 57.577192, "contact_deg": 58.229873})
