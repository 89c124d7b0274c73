from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from experiments.errors import ExperimentError
from experiments.schemas.protocol import MAX_STEPS, load_protocol, save_protocol
from tests.chains import RING_TEXT, protocol_of


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("protocol") / "p.yaml"

    def load_text(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding, "replace"))
        return load_protocol(path)

    return load_text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_numbers_are_read_as_written(load, encoding):
    assert load(RING_TEXT.replace("\n", "\r\n"), encoding).sweep.psi_deg == (120, 45, 90)


def test_spaces_pasted_from_a_web_page_are_spaces(load):
    assert load(RING_TEXT.replace(" ", "\N{NO-BREAK SPACE}")) == load(RING_TEXT)


@pytest.mark.parametrize("name", ["2026-12-18", "2026-13-45", "no", "7"])
def test_a_name_is_text_whatever_it_looks_like(load, name):
    assert load(RING_TEXT.replace("ring", name)).name == name


@pytest.mark.slow
def test_a_protocol_too_long_to_be_read_again_is_not_saved(tmp_path):
    protocol = protocol_of([0.5] * 3, [90] * MAX_STEPS)
    with pytest.raises(ExperimentError, match="over 100,000 values"):
        save_protocol(protocol, tmp_path / "long.yaml")
    assert list(tmp_path.iterdir()) == []


def test_a_legacy_code_page_is_refused_by_line(load):
    with pytest.raises(ExperimentError, match=r"line 7: .*Save the file as UTF-8"):
        load(RING_TEXT + "# 90°", "cp1252")


def test_short_forms_are_spelt_out_and_survive_saving(load, tmp_path):
    text = RING_TEXT.replace("[0.6, 0.6, 0.6]", "0.6\n  units: 4")
    protocol = load(text.replace("[120, 045, 9e1]", "{start: 120, stop: 108, step: 5}"))
    assert (protocol.linkage.alpha, protocol.sweep.psi_deg) == ((0.6,) * 4, (120, 115, 110, 108))
    save_protocol(protocol, tmp_path / "again.yaml")
    assert load_protocol(tmp_path / "again.yaml") == protocol


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("bar_length_mm", "bar_lenght_mm", "line 3, linkage.bar_lenght_mm: .* bar_length_mm?"),
        ("sweep:", "name: again\nsweep:", "line 5: found duplicate key"),
        ("  alpha", "\talpha", "line 4: .*Indent with spaces"),
        ("[0.6, 0.6, 0.6]", "[0,6, 0,6]", "line 4: .*decimal commas"),
        ("[0.6, 0.6, 0.6]", "[0.6, 60]", "line 4, linkage.alpha item 2: .*Write 0.6 for 60"),
        ("[0.6, 0.6, 0.6]", "[.nan]", "line 4, .*finite"),
        ("[0.6, 0.6, 0.6]", "0.6", "units: N"),
        ("[0.6, 0.6, 0.6]", "0.6\n  units: 99999999999", "1 to 1000"),
        ("[120, 045, 9e1]", "[2.1, 1.5]", "line 6, sweep.psi_deg: .*radians"),
        ("[120, 045, 9e1]", "{start: 120, stop: 90, step: 0}", "larger step"),
        ("[120, 045, 9e1]", "[" * 500, "nested"),
        ("[120, 045, 9e1]", "[&a 120, *a]", "aliases"),
        pytest.param("[120, 045, 9e1]", str([90] * 100_001), "over 100,000 values", id="long"),
        (
            "sweep:",
            "trim: {moves: [], alpha: [0.6], design_psi_deg: [120, 90]}\nsweep:",
            "not for a chain of 3",
        ),
        # What follows the item that is one too many is never parsed.
        pytest.param("[0.6, 0.6, 0.6]", f"{[0.6] * 1001} }}", "line 4: .*1,000 items", id="units"),
        pytest.param("100", "9" * 5000, "line 3: .* as a number", id="digits"),
        pytest.param("ring", "x" * 2_000_000, "over 2,000,000 bytes", id="bytes"),
        ("ring", "{[{a: 1}]: 1}", "line 1: a key must be a plain word"),
        ("ring", r'"\U99999999"', "cannot be read as YAML"),
        ("ring", r'"\U00110000"', "cannot be read as YAML"),
        ("[0.6, 0.6, 0.6]", "!!python/tuple [0.6]", "line 4: tags"),
        ("name: ring", "%YAML 1.7\n---\nname: ring", "cannot be read as YAML"),
        ("name: ring", "name:", "line 1, name: this key has no value"),
        ("name: ring", "format: 2\nname: ring", "Upgrade"),
        (RING_TEXT, "", "name: this key is missing"),
    ],
)
def test_a_mistake_is_named_with_its_line_and_cure(load, old, new, message):
    with pytest.raises(ExperimentError, match=rf"p\.yaml.*{message}"):
        load(RING_TEXT.replace(old, new))


@given(st.integers(0, len(RING_TEXT)), st.text(" \t\n:-[]{},#&*!|'\"?%0.e", max_size=4))
def test_any_slip_gives_a_valid_protocol_or_a_message(load, place, slip):
    with suppress(ExperimentError):
        protocol = load(RING_TEXT[:place] + slip + RING_TEXT[place + 1 :])
        assert all(0 < alpha < 1 for alpha in protocol.linkage.alpha)
