from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from experiments.errors import ExperimentError
from experiments.plan import check_sweep
from experiments.protocol import load_protocol, save_protocol
from rig.resources import resource
from rig.sim.bench import SimulatedBench

GOOD = """name: ring
linkage:
  bar_length_mm: 100
  alpha: [0.6, 0.6, 0.6]
sweep:
  psi_deg: [120, 045, 9e1]
"""


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("protocol") / "p.yaml"

    def load_text(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding, "replace"))
        return load_protocol(path)

    return load_text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_numbers_are_read_as_written(load, encoding):
    assert load(GOOD.replace("\n", "\r\n"), encoding).sweep.psi_deg == (120, 45, 90)


def test_spaces_pasted_from_a_web_page_are_spaces(load):
    assert load(GOOD.replace(" ", "\N{NO-BREAK SPACE}")) == load(GOOD)


def test_a_legacy_code_page_is_refused_by_line(load):
    with pytest.raises(ExperimentError, match=r"line 7: .*Save the file as UTF-8"):
        load(GOOD + "# 90°", "cp1252")


def test_short_forms_are_spelt_out_and_survive_saving(load, tmp_path):
    text = GOOD.replace("[0.6, 0.6, 0.6]", "0.6\n  units: 4")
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
        pytest.param("[0.6, 0.6, 0.6]", str([0.6] * 1001), "1,000 items at most", id="units"),
        ("name: ring", "name:", "line 1, name: this key has no value"),
        ("name: ring", "format: 2\nname: ring", "Upgrade"),
        (GOOD, "", "name: this key is missing"),
    ],
)
def test_a_mistake_is_named_with_its_line_and_cure(load, old, new, message):
    with pytest.raises(ExperimentError, match=rf"p\.yaml.*{message}"):
        load(GOOD.replace(old, new))


@given(st.integers(0, len(GOOD)), st.text(" \t\n:-[]{},#&*!|'\"?%0.e", max_size=4))
def test_any_slip_gives_a_valid_protocol_or_a_message(load, place, slip):
    with suppress(ExperimentError):
        protocol = load(GOOD[:place] + slip + GOOD[place + 1 :])
        assert all(0 < alpha < 1 for alpha in protocol.linkage.alpha)


@pytest.mark.parametrize(
    "path", sorted(resource("data").rglob("protocols/*.yaml")), ids=lambda p: p.name
)
def test_every_example_can_be_swept(path):
    protocol = load_protocol(path)
    check_sweep(protocol, None)
    assert protocol.name == path.stem
    assert SimulatedBench(protocol).chain.linkage == protocol.linkage  # it fits the view
