import pytest

from experiments.errors import ExperimentError
from experiments.schemas.kit import STANDARD, Kit, load_kit, save_kit
from experiments.schemas.protocol import load_protocol, save_protocol
from model.collision import PartSizes
from rig.lab import Lab
from tests.chains import RING_TEXT


def read(tmp_path, text, load=load_protocol):
    (tmp_path / "file.yaml").write_text(text, encoding="utf-8")
    return load(tmp_path / "file.yaml")


def test_a_material_follows_the_dimensions_unless_it_is_stated(tmp_path):
    wide = read(tmp_path, "bar_width_mm: 14\nreamer_mm: 3.02", load_kit)
    assert wide.material.stiffness_n_mm2 == pytest.approx(3000 * 5 * (14**3 - 6**3) / 12)
    assert wide.material.clearance_mm == 0.02
    stated = Kit(bar_width_mm=14, material=STANDARD.material)
    save_kit(stated, tmp_path / "stated.yaml")
    assert load_kit(tmp_path / "stated.yaml").material == STANDARD.material


def test_a_protocol_takes_width_and_material_from_its_kit_and_keeps_it(tmp_path):
    protocol = read(tmp_path, RING_TEXT + "kit: standard\n")
    assert (protocol.linkage.bar_width_mm, protocol.linkage.material) == (12, STANDARD.material)
    assert protocol == read(tmp_path, RING_TEXT).with_kit(load_kit("standard"))
    save_protocol(protocol, tmp_path / "saved.yaml")
    assert load_protocol(tmp_path / "saved.yaml") == protocol
    assert protocol.part_sizes().coupling.held == 0


def test_without_a_kit_only_bars_and_caps_are_known(tmp_path):
    protocol = read(tmp_path, RING_TEXT)
    assert protocol.part_sizes() == PartSizes(8, 10)
    assert protocol.part_sizes("aruco").cap_mm == pytest.approx(24 * 2**0.5)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (RING_TEXT + "kit: mine.yaml", "copy the keys"),
        (RING_TEXT + "kit: {bar_widht_mm: 9}", "Did you mean bar_width_mm"),
        (RING_TEXT.replace("  alpha", "  bar_width_mm: 8\n  alpha") + "kit: standard", "agree"),
    ],
)
def test_mistakes_name_their_cure(tmp_path, text, said):
    with pytest.raises(ExperimentError, match=said):
        read(tmp_path, text)


@pytest.mark.reference
def test_the_standard_kit_is_as_stiff_tight_and_light_as_the_reference(reference):
    ours, theirs = STANDARD.material, load_kit(reference / "bench/kit.yaml").material
    assert ours.clearance_mm <= theirs.clearance_mm
    assert ours.stiffness_n_mm2 >= theirs.stiffness_n_mm2
    assert ours.friction * ours.unit_mass_g <= theirs.friction * theirs.unit_mass_g


def test_a_kit_takes_its_markers_from_the_lab_into_a_protocol(tmp_path):
    assert Lab(tmp_path).kit() == STANDARD
    (tmp_path / "rig.yaml").write_text("markers: aruco")
    save_protocol(read(tmp_path, RING_TEXT).with_kit(Lab(tmp_path).kit()), tmp_path / "tags.yaml")
    protocol = load_protocol(tmp_path / "tags.yaml")
    assert protocol.part_sizes().cap_mm == pytest.approx(24 * 2**0.5)
    assert (protocol.kit.marker_mm(), protocol.part_sizes("dots").cap_mm) == (18, 10)


def test_a_kit_that_contradicts_its_lab_is_refused(tmp_path):
    (tmp_path / "kit.yaml").write_text("markers: aruco")
    with pytest.raises(ExperimentError, match=r"this lab uses dots\. Remove that line"):
        Lab(tmp_path).kit()
