"""Drilled and adjustable chains, and how `rig fabricate` chooses and refuses."""

import csv
import json
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from rig.parts.kit import kit

from experiments.files.saving import save_files
from experiments.schemas.protocol import load_protocol
from rig.parts.interference import interference
from rig.parts.sizes import ScrewedBuild
from tests.chains import write_protocol
from tests.oracle import assemble
from tests.rig.parts.assembly import collisions, put_together
from tests.rig.parts.readers import (
    assert_one_watertight_body,
    read_dxf,
    read_stl,
    section,
)
from tests.rig.parts.rig_solids import overhang_mm2

ALPHA = [0.42, 0.55, 0.6137, 0.5]


@pytest.fixture
def make(rig, tmp_path):
    def run(*options, alpha=ALPHA, ok=True, **protocol):
        path = write_protocol(tmp_path / "chain.yaml", alpha, **protocol)
        result = rig("fabricate", "--protocol", path, "-o", "pièces", "--json", *options, ok=ok)
        return (tmp_path / "pièces", json.loads(result.stdout)) if ok else result.stderr

    return run


@pytest.fixture
def make_chain(tmp_path):
    """The chain's own files, without the bench and its pages, which take longer."""

    def run(build, alpha=ALPHA, **protocol):
        chain = load_protocol(write_protocol(tmp_path / "chain.yaml", alpha, **protocol))
        parts, files = kit(chain, build)
        save_files(tmp_path / "chain", files)
        listed = [{"part": part.name, "count": part.count, "use": part.use} for part in parts]
        return tmp_path / "chain", {"parts": listed, "warnings": interference(chain, build)}

    return run


@pytest.mark.parametrize("seed", range(6))
def test_every_listed_part_is_one_watertight_body(make_chain, seed):
    random = np.random.default_rng(seed)
    markers = [("dots", 8), ("aruco", 18)][seed // 3]
    folder, _ = make_chain(
        ScrewedBuild(bool(seed % 2), [0.2, 0.2, 0, 0.35, 1, 0.5][seed], *markers),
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
        assert overhang_mm2(read_stl(folder / name)) < 1e-3


def test_holes_are_where_the_assembled_chain_has_its_joints(make):
    folder, _ = make("--clearance", 0.3, psi_deg=(105, 95))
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


def test_the_sliders_face_reads_the_pins_position_on_the_scale(make_chain):
    folder, _ = make_chain(ScrewedBuild(adjustable=True))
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
def test_the_files_assemble_and_move(make_chain, bars, mount, held):
    build = ScrewedBuild(adjustable=bars == "adjustable")
    folder, result = make_chain(build, mount=mount, psi_deg=(150, 45))
    assert result["warnings"] == []
    for psi_deg in (150, 100, 45):
        placed = put_together(folder, result["parts"], ALPHA, psi_deg, held)
        assert collisions(placed) == set()
    names = [f"{name}.stl" for name, _ in placed]
    for row in result["parts"]:
        assert not row["part"].endswith(".stl") or names.count(row["part"]) == row["count"]
    top = max(solid.bounding_box()[5] for _, solid in placed)
    assert top == pytest.approx(build.marker_height_mm)


def test_a_sweep_in_which_the_parts_collide_is_warned_of(make_chain):
    folder, result = make_chain(ScrewedBuild(), psi_deg=(172, 100))
    hits = collisions(put_together(folder, result["parts"], ALPHA, 172, held=0))
    assert {("bar-1", "bar-2"), ("cap", "cap"), ("screw", "crank")} <= hits
    assert [warning.split()[0] for warning in result["warnings"]] == ["Bars", "Marker", "The"]
    assert all("172.0° to" in warning for warning in result["warnings"])


def test_a_single_adjustable_unit_on_a_symmetric_mount_gets_the_whole_bench(make):
    folder, result = make("--bars", "adjustable", alpha=[0.5], psi_deg=(99, 90), mount="symmetric")
    (warning,) = result["warnings"]
    assert "fixed-left" in warning
    assert result["marker_height_mm"] == 29
    for word in ("bracket", "enclosure", "gauge", "jig", "pen", "riser"):
        (path, *_) = folder.glob(f"{word}*.stl")
        assert_one_watertight_body(read_stl(path))
        assert overhang_mm2(read_stl(path)) < 1e-3
    assert "not empty" in make("--bars", "adjustable", ok=False)


@pytest.mark.parametrize(
    ("options", "protocol", "said"),
    [
        ([], {"width": 4}, "--bar-width 6"),
        (["--bars", "adjustable"], {"alpha": [0.5, 0.85]}, "Unit 2's pin"),
        ([], {"alpha": [0.03]}, "--bar-length"),
        (["--clearance", "nan"], {}, "give a number"),
        (["--kit", "standard"], {"alpha": [0.5, 0.9]}, "its slider needs 11 mm"),
        (["--kit", "standard", "--horn-holes", 20], {}, "20 mm disc horn"),
        (["--bars", "dowelled", "--clearance", 0.1], {}, "reamer_mm"),
        (["--kit", "mine.yaml"], {}, "There is no kit"),
    ],
)
def test_refusals_name_the_cure_and_write_nothing(make, tmp_path, options, protocol, said):
    assert said in make(*options, ok=False, psi_deg=(140, 130), **protocol)
    assert not (tmp_path / "pièces").exists()
