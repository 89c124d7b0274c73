"""The whole rig from `rig fabricate`, read back from its files and put together."""

import base64
import io
import json
import re
from collections import Counter

import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image

from experiments.files.saving import save_files
from experiments.planning.layout import swept_poses
from experiments.schemas.kit import STANDARD, Kit
from experiments.schemas.protocol import load_protocol
from model.collision.obstacles import first_collision, folding_limit
from rig.lab import Lab
from rig.parts import catalogue
from rig.parts.baseboard import plan_baseboard
from rig.parts.camera_place import place_camera
from rig.parts.gauge import record_gauge
from rig.parts.guide.assembly import Assembly, put
from rig.parts.guide.scenes import jig_on
from rig.parts.layout import base_arms_mm
from rig.parts.parts_list import part_files
from rig.parts.stack import DriveStack
from tests import assembly_page, oracle
from tests.chains import protocol_of
from tests.program import run_rig
from tests.rig.parts.readers import assert_one_watertight_body, read_dxf, read_stl, section
from tests.rig.parts.rig_solids import RigSolids, overhang_mm2
from tests.rig.parts.test_print import PX_PER_MM, assert_printable_with_a_true_ruler, pages
from vision.geometry.lens import Lens

INSIDE_BARS = ("dowel", "axle", "button", "sunk", "nut")


def assembly_of(protocol, markers="dots"):
    board = plan_baseboard(protocol, swept_poses(protocol)[1], dowelled=True)
    return Assembly(protocol, protocol.kit, markers, board)


def pose_of(protocol, psi, alpha=None):
    """The ideal joints by intersecting circles, turned so that the held bar lies along x."""
    linkage = protocol.linkage
    z = oracle.assemble(alpha or linkage.alpha, psi, linkage.bar_length_mm) @ [1, 1j]
    return z * np.exp((0.5j if linkage.mount == "fixed-right" else -0.5j) * psi)


@pytest.fixture(scope="module")
def flower(tmp_path_factory):
    lab = Lab(tmp_path_factory.mktemp("lab"))
    lab.init()
    printed = run_rig("--lab", lab.folder, "fabricate", "--protocol", "flower.yaml", "--json")
    result = json.loads(printed.stdout)
    folder, rig = (
        lab.folder / "parts/flower-dowelled",
        assembly_of(lab.protocol("flower.yaml")),
    )
    return folder, result, rig, RigSolids(folder, rig)


def test_the_flower_gets_every_part_watertight_and_printable(flower):
    folder, result, _, _ = flower
    assert result["warnings"] == []
    listed = {row["part"] for row in result["parts"] if row["part"].endswith(".stl")}
    assert listed == {path.name for path in folder.glob("*.stl")}
    for word in ("bracket", "enclosure", "gauge", "jig", "pen"):
        assert any(word in name for name in listed)
    for name in listed:
        triangles = read_stl(folder / name)
        assert_one_watertight_body(triangles)
        assert triangles[..., 2].min() == 0
        assert overhang_mm2(triangles) < 1e-3


def test_the_whole_rig_assembles_from_its_list_and_sweeps_with_no_collision(flower):
    _, result, rig, solids = flower
    parts = rig.whole(pose_of(rig.protocol, np.radians(110)))
    assert solids.collisions(parts) == set()
    poses = swept_poses(rig.protocol)[1] @ [1, 1j]
    for pose in poses[np.linspace(0, len(poses) - 1, 4).astype(int)]:
        # Under load a bar bends and its holes shift, which a rigid solid cannot do: leave out
        # what lies inside the bars.
        outer = [part for part in rig.whole(pose) if part.name not in INSIDE_BARS]
        hits = solids.collisions(outer)
        assert {(a, b) for a, b in hits if not (a.startswith("bar") and "slider" in b)} == set()
    used = Counter(part.name for part in parts)
    listed = catalogue.dowelled_parts(rig.protocol, rig.kit, "dots")
    listed += catalogue.bracket_parts(1, DriveStack(rig.kit.workshop), rig.board)
    for part in listed:
        if (key := part.key or part.name.removesuffix(".stl")) in used:
            assert used.pop(key) == part.count, key
    assert set(used) == {"marker", "horn"}  # listed by colour, and with the servo
    heights = {solids.box(part)[2] for part in parts if part.name == "marker"}
    assert heights == {result["marker_height_mm"]}


def test_the_kits_mass_is_that_of_its_solids(flower):
    _, _, rig, solids = flower
    unit = [*rig.bar(pose := pose_of(rig.protocol, 2), 1, upper=False)]
    unit += rig.bar(pose, 1, upper=True) + [
        p for joint in (5, 6, 7) for p in rig.joint(pose, joint)
    ]
    density = dict.fromkeys(("dowel", "button", "sunk", "nut"), 7.85)
    mass_g = sum(solids.solids[p.name].volume() * density.get(p.name, 1.24) / 1000 for p in unit)
    length_mm = rig.protocol.linkage.bar_length_mm
    assert mass_g == pytest.approx(STANDARD.estimated_material(length_mm).unit_mass_g, rel=0.05)


def test_the_template_is_true_to_scale_and_the_outline_holds_the_sweep(flower):
    folder, result, rig, _ = flower
    image = pages(folder / "template.pdf", [1])[0]
    assert_printable_with_a_true_ruler(image)
    rings = []
    for diameter in (25, 13):  # the ink that a ring of that size meets, wherever it is laid
        turn = np.exp(2j * np.pi * np.arange(24) / 24) * diameter / 2 * PX_PER_MM
        ink = image[..., 0] < 160
        found = np.logical_and.reduce(
            [np.roll(ink, (round(z.imag), round(z.real)), (0, 1)) for z in turn]
        )
        rings.append(np.argwhere(found).mean(0) / PX_PER_MM)
    assert np.linalg.norm(rings[0] - rings[1]) == pytest.approx(
        base_arms_mm(rig.protocol)[0], abs=0.2
    )

    *outlines, edge = (e for e in read_dxf(folder / "baseboard.dxf") if e[0] == ["LWPOLYLINE"])
    assert [max(map(float, edge[code])) for code in (10, 20)] == result["baseboard_mm"]
    drawn = np.concatenate([np.array([e[10], e[20]], float).T for e in outlines])
    swept = rig.board.place(swept_poses(rig.protocol)[1]).reshape(-1, 2)
    assert_allclose([drawn.min(0), drawn.max(0)], [swept.min(0) - 6, swept.max(0) + 6], atol=0.3)


def test_the_guide_has_a_picture_for_each_step_and_its_commands_exist(flower):
    folder, result, _, _ = flower
    page = (folder / "guide.html").read_text(encoding="utf-8")
    pictures = re.findall(r'base64,([^"]+)"', page)
    assert len(set(pictures)) == page.count("<h3>") == 18
    for picture in pictures:
        grey = np.asarray(Image.open(io.BytesIO(base64.b64decode(picture))).convert("L"))
        assert 0.02 < (grey < 240).mean() < 0.8
    assert f"{result['strength']['torque_n_m']:.2f} N·m" in page
    for command in re.findall(r"<code>rig (.+?)</code>", page):
        run_rig(*command.replace("FILE", "flower.yaml").split(), "--help")


@pytest.fixture
def small(tmp_path):
    """The solids of a chain of three units, without the pages."""

    def make(kit, markers="dots", mount="fixed-left"):
        protocol = protocol_of([0.42, 0.64, 0.5], [91, 90], 70, mount).with_kit(kit)
        rig = assembly_of(protocol, markers)
        parts = catalogue.dowelled_parts(protocol, kit, markers)
        parts += catalogue.bracket_parts(
            base_arms_mm(protocol)[0], DriveStack(kit.workshop), rig.board
        )
        parts += catalogue.bench_parts(
            protocol, kit, place_camera((1, 1), (0, 0), 8, 28, (640, 480))
        )
        save_files(tmp_path, part_files(parts))
        return rig, RigSolids(tmp_path, rig)

    return make


OTHER_KIT = Kit(
    bar_width_mm=10,
    bar_thickness_mm=7,
    tag_mm=12,
    workshop={"baseboard_mm": 9, "hole_allowance_mm": 0.3, "horn_height_mm": 14},
)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kit", "markers", "mount"),
    [(STANDARD, "dots", "fixed-left"), (OTHER_KIT, "aruco", "fixed-right")],
)
def test_solids_are_clear_to_the_limits_of_the_collision_test_and_meet_beyond(
    small, tmp_path, kit, markers, mount
):
    rig, solids = small(kit, markers, mount)
    for path in tmp_path.glob("*.stl"):
        assert_one_watertight_body(read_stl(path))
        assert overhang_mm2(read_stl(path)) < 1e-3
    chain = rig.protocol.linkage.alpha, 70, rig.protocol.part_sizes(markers)
    highest = folding_limit(*chain)
    lowest = first_collision(*chain, highest - 1e-3)
    for psi in (highest, lowest):
        assert solids.collisions(rig.whole(pose_of(rig.protocol, psi))) == set()
    assert solids.collisions(rig.whole(pose_of(rig.protocol, highest + 0.3))) != set()


def test_a_pin_can_be_reached_and_moved_in_the_assembled_chain(small):
    rig, solids = small(STANDARD)
    pose = pose_of(rig.protocol, np.pi / 2)
    for upper, ends in ((False, (3, 7)), (True, (6, 4))):
        lock = rig.bar(pose, 1, upper=upper)[2].matrix[:3, 3]
        key = put("hex key", complex(*lock[:2]), lock[2] + 2)
        for end in ends:
            bared = ("P2", {3: "A1", 4: "B1", 6: "A2", 7: "B2"}[end])
            parts = [p for p in rig.chain(pose) if p.joint not in bared or "cap" not in p.name]
            parts = [part for part in parts if part.name != "marker"]
            hits = solids.collisions([*parts, *jig_on(rig, pose[end], pose[5]), key])
            assert hits == set()
    for travel_mm, fits in ((2, True), (-2, True), (2.3, False)):
        moved = pose_of(rig.protocol, np.pi / 2, [0.42 + travel_mm / 70, 0.64, 0.5])
        assert (solids.collisions(rig.whole(moved)) == set()) == fits


def test_the_gauges_number_draws_the_kits_holes_to_that_size(small, tmp_path, rig):
    rig("init")
    said = rig(
        "fabricate",
        "--protocol",
        "ring.yaml",
        "--gauge-hole",
        5,
        "--gauge-slot",
        3,
        "-o",
        ".",
        ok=False,
    )
    assert "saved" in said.stderr
    assert "# its thickness" in (tmp_path / "kit.yaml").read_text(encoding="utf-8")
    small(Lab(tmp_path).kit())
    _, *openings = section(read_stl(tmp_path / "gauge.stl"), 1)
    slots, holes = (sorted(o[2] for o in openings if (o[1] > 15) == high) for high in (False, True))
    _, a_end, window, _ = section(read_stl(tmp_path / "bar-1.stl"), 1)
    assert_allclose([a_end[2], window[3]], [holes[5], slots[3]], atol=1e-4)
    assert_allclose(np.diff(holes), 0.05, atol=1e-4)


def test_the_camera_is_placed_so_that_the_sweep_just_fits_its_picture():
    lens = Lens.of((1280, 720), np.array([900.0, 900, 640, 360, 0, 0, 0, 0, 0]))
    place = place_camera((700, 600), (0, 0), 8, 28, lens)
    assert place.height_mm - 28 == pytest.approx(1.15 * 600 * 900 / 720, rel=0.025)
    assert place.marker_px == pytest.approx(8 * 900 / (place.height_mm - 28))
    assert place.warnings("dots") == []
    assert "needs 18" in place.warnings("aruco")[0]


def test_a_kit_that_is_asked_for_goes_with_the_parts(rig, tmp_path, monkeypatch):
    monkeypatch.setattr("rig.parts.fabricating.illustrated_steps", lambda *_: [])
    (tmp_path / "kit.yaml").write_text("workshop: {hole_allowance_mm: 0.3}")
    (tmp_path / "weak.yaml").write_text("bar_width_mm: 11\nworkshop: {stall_torque_n_m: 0.00001}")
    (tmp_path / "one.yaml").write_text(
        "{name: one, linkage: {bar_length_mm: 60, alpha: [0.5], mount: fixed-left}, "
        "sweep: {psi_deg: [100, 90]}}"
    )
    said = rig("fabricate", "--protocol", "one.yaml", "--kit", "weak.yaml").stderr
    assert "the servo stalls" in said
    saved = load_protocol(tmp_path / "parts/one-dowelled/protocol.yaml")
    assert (saved.linkage.bar_width_mm, saved.kit.workshop.hole_allowance_mm) == (11, 0.3)


def test_no_foot_leaves_the_baseboard_beyond_the_sweep():
    protocol = protocol_of([0.45] * 5 + [0.55] * 6, [120, 90], 80, "fixed-left")
    board = plan_baseboard(protocol, swept_poses(protocol)[1], dowelled=True)
    for psi in np.radians([160, 60, 40, 22]):
        z = pose_of(protocol, psi)
        feet = board.place(np.column_stack([z.real, z.imag]))
        assert (feet > 4).all()
        assert (feet < np.subtract(board.size_mm, 4)).all()


def test_the_manuals_guide_is_current():
    """To renew it: python -m tests.assembly_page."""
    assert assembly_page.PAGE.read_text(encoding="utf-8") == assembly_page.page_text()


def test_the_gauge_is_recorded_in_a_kit_that_was_pasted_from_the_web(tmp_path):
    text = "bar_width_mm:\xa014\nworkshop:\n\xa0\xa0hole_allowance_mm: 0.1\n"
    (tmp_path / "kit.yaml").write_text(text, encoding="utf-16")
    kit = record_gauge(Lab(tmp_path), hole=6)
    assert (kit.bar_width_mm, kit.workshop.hole_allowance_mm) == (14, 0.3)
