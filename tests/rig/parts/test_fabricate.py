import csv
import json
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.chains import write_protocol
from tests.oracle import assemble
from tests.rig.parts.assembly import collisions, put_together
from tests.rig.parts.readers import (
    assert_one_watertight_body,
    read_dxf,
    read_stl,
    section,
)

ALPHA = [0.42, 0.55, 0.6137, 0.5]


@pytest.fixture
def make(rig, tmp_path):
    def run(*options, alpha=ALPHA, ok=True, **protocol):
        path = write_protocol(tmp_path / "chain.yaml", alpha, **protocol)
        result = rig("fabricate", "--protocol", path, "-o", "pièces", "--json", *options, ok=ok)
        return (tmp_path / "pièces", json.loads(result.stdout)) if ok else result.stderr

    return run


@pytest.mark.parametrize("seed", range(6))
def test_every_listed_part_is_one_watertight_body(make, seed):
    random = np.random.default_rng(seed)
    folder, _ = make(
        *("--bars", ["drilled", "adjustable"][seed % 2]),
        *("--markers", ["dots", "aruco"][seed // 3]),
        *("--clearance", [0.2, 0.2, 0, 0.35, 1, 0.5][seed]),
        alpha=random.uniform(0.35, 0.65, 10).round(4).tolist(),
        psi_deg=(140, 120),
        length=int(random.integers(60, 150)),
        width=int(random.integers(8, 14)),
    )
    with (folder / "parts.csv").open(encoding="utf-8", newline="") as file:
        listed = {row["part"] for row in csv.DictReader(file) if row["part"].endswith(".stl")}
    assert listed == {path.name for path in folder.glob("*.stl")}
    for name in listed:
        assert_one_watertight_body(read_stl(folder / name))


def test_holes_are_where_the_assembled_chain_has_its_joints(make):
    folder, _ = make("--clearance", 0.3)
    joints = np.asarray(assemble(ALPHA, math.radians(100), 80))
    circles = [entity for entity in read_dxf(folder / "bars.dxf") if entity[0] == ["CIRCLE"]]
    cut = np.array([[float(c[code][0]) for code in (10, 20, 40)] for c in circles]).reshape(
        -1, 3, 3
    )
    assert len(cut) == 2 * len(ALPHA)
    assert_allclose(cut[..., 2], 1.65)
    for unit in range(len(ALPHA)):
        triangles = read_stl(folder / f"bar-{unit + 1}.stl")
        outline, *holes = section(triangles, 1.0)
        assert_allclose(outline, [40, 0, 88, 8], atol=0.005)
        assert len(section(triangles, 2.9)) > 4  # engraved
        for layer, ids in enumerate([[0, 2, 4], [3, 2, 1]]):
            ends = joints[3 * unit + np.array(ids)]
            along = np.linalg.norm(ends - ends[0], axis=1)
            assert_allclose(holes, [[x, 0, 3.3, 3.3] for x in along], atol=0.005)
            drawn = cut[2 * unit + layer, :, :2]
            assert_allclose(np.sort(np.linalg.norm(drawn - drawn[0], axis=1)), along, atol=1e-6)


def test_the_sliders_face_reads_the_pins_position_on_the_scale(make):
    folder, _ = make("--bars", "adjustable")
    bar, slider = read_stl(folder / "bar-adjustable.stl"), read_stl(folder / "slider.stl")
    _, a_end, slot, b_end = section(bar, 1.0)
    body, pin, lock = section(slider, 1.0)
    nose = pin[0] - (body[0] - body[2] / 2)
    marks = section(bar, 2.9)[1:]
    ticks = marks[marks[:, 1] > 1.6]
    readings = ticks[:, 0] + nose - a_end[0]
    assert b_end[0] - a_end[0] == pytest.approx(80)
    assert_allclose(readings, np.arange(9, 64), atol=1e-4)
    assert_allclose(readings[ticks[:, 3] > 1.5], np.arange(10, 64, 5), atol=1e-4)
    assert slot[0] - slot[2] / 2 <= readings[0] - 1.6
    assert slot[0] + slot[2] / 2 >= readings[-1] + lock[0] + 1.6


@pytest.mark.parametrize(
    ("bars", "mount", "held"), [("drilled", "fixed-left", 0), ("adjustable", "fixed-right", 1)]
)
def test_the_files_assemble_and_move(make, bars, mount, held):
    folder, result = make("--bars", bars, mount=mount, psi_deg=(150, 45))
    assert result["warnings"] == []
    for psi_deg in (150, 100, 45):
        placed = put_together(folder, result["parts"], ALPHA, psi_deg, held)
        assert collisions(placed) == set()
    names = [f"{name}.stl" for name, _ in placed]
    for row in result["parts"]:
        assert not row["part"].endswith(".stl") or names.count(row["part"]) == row["count"]
    top = max(solid.bounding_box()[5] for _, solid in placed)
    assert top == pytest.approx(result["marker_height_mm"])


def test_a_sweep_in_which_the_parts_collide_is_warned_of(make):
    folder, result = make(psi_deg=(172, 100))
    hits = collisions(put_together(folder, result["parts"], ALPHA, 172, held=0))
    assert {("bar-1", "bar-2"), ("cap", "cap"), ("screw", "crank")} <= hits
    assert [warning.split()[0] for warning in result["warnings"]] == ["Bars", "Marker", "The"]
    assert all("172.0° to" in warning for warning in result["warnings"])


def test_a_single_unit_on_a_symmetric_mount(make):
    _, result = make(alpha=[0.5], mount="symmetric")
    (warning,) = result["warnings"]
    assert "fixed-left" in warning


@pytest.mark.parametrize(
    ("options", "protocol", "said"),
    [
        ([], {"width": 4}, "--bar-width 6"),
        (["--bars", "adjustable"], {"alpha": [0.5, 0.85]}, "Unit 2's pin"),
        ([], {"alpha": [0.03]}, "--bar-length"),
        (["--clearance", "nan"], {}, "give a number"),
    ],
)
def test_refusals_name_the_cure_and_write_nothing(make, tmp_path, options, protocol, said):
    assert said in make(*options, ok=False, psi_deg=(140, 130), **protocol)
    assert not (tmp_path / "pièces").exists()


def test_two_designs_never_share_a_folder(make):
    make(alpha=[0.5])
    assert "not empty" in make(ok=False)
