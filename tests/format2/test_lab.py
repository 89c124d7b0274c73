"""A whole lab that dd97365 made. Every later release must work in it; never make it anew."""

import json
import shutil
from pathlib import Path

import pytest
from ruamel.yaml import YAML

from rig.lab import Lab

LAB = Path(__file__).parent / "lab"


def lost(stored, read, where=""):
    """Return the keys of a file whose values are not in what was read from it."""
    if isinstance(stored, dict) and isinstance(read, dict):
        return [one for key in stored for one in lost(stored[key], read.get(key), f"{where}.{key}")]
    return [] if stored == read else [where]


@pytest.mark.parametrize(
    ("name", "read"),
    [
        ("rig.yaml", lambda lab: lab.settings),
        ("kit.yaml", lambda lab: lab.kit()),
        ("calibration.sim.yaml", lambda lab: lab.calibration(simulated=True)),
        ("arch.yaml", lambda lab: lab.protocol("arch.yaml")),
    ],
)
def test_each_file_opens_with_every_value_that_it_holds(name, read):
    stored = YAML(typ="safe").load(LAB / name)
    assert len(stored) >= 2
    assert lost(stored, read(Lab(LAB)).model_dump(mode="json")) == []


@pytest.mark.slow
def test_its_design_is_swept_and_compared_with_its_calibration(rig, tmp_path):
    shutil.copytree(LAB, tmp_path, dirs_exist_ok=True)
    rig("sweep", "--sim", "--protocol", "arch.yaml", "-o", "arch.h5")
    found = json.loads(rig("compare", "arch.h5", "--json").stdout)
    designed = Lab(LAB).protocol("arch.yaml").linkage.alpha
    assert found["alpha_measured"] == pytest.approx(designed, abs=0.01)  # built to ± 0.0025
    assert found["target_error_percent"] < 2
    assert (tmp_path / "calibration.sim.yaml").read_bytes() == (
        LAB / "calibration.sim.yaml"
    ).read_bytes()
