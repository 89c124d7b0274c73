"""An unchanged run is fitted once, and nothing that happens to the cache changes a result."""

import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from experiments.analysis import _cache, comparison
from experiments.analysis.comparison import compare
from experiments.analysis.trim import advise_on, trim_run
from experiments.schemas.kit import STANDARD
from experiments.schemas.protocol import save_protocol
from experiments.storage.hdf5_reader import read_run
from experiments.storage.run import WARNING, Event
from rig.sim.chain import BuildFaults, BuiltChain
from tests.chains import protocol_of
from tests.runs import CALIBRATION, PROTOCOL, frames, record, run_of

RUN = run_of(PROTOCOL, frames([0.55, 0.56, 0.55], [120, 110, 100]))


@pytest.fixture
def fits(monkeypatch):
    """Gains an entry whenever a run is fitted."""
    calls, fit_frames = [], comparison.fit_frames
    monkeypatch.setattr(
        comparison, "fit_frames", lambda *args: calls.append(1) or fit_frames(*args)
    )
    return calls


def test_three_commands_fit_once_and_leave_the_run_alone(rig, tmp_path, fits):
    path = record(tmp_path / "a.h5", PROTOCOL)
    before = path.read_bytes()
    said = rig("compare", path, "--json").stdout
    for command in (["trim"], ["trim", "--moves", 1], ["report"]):
        rig(*command, path)
    assert rig("compare", shutil.copy(path, "b.h5"), "--json").stdout == said
    assert (len(fits), path.read_bytes()) == (1, before)


def test_kept_advice_is_given_without_torch(tmp_path):
    path = record(tmp_path / "a.h5", PROTOCOL)
    advice, _ = trim_run(read_run(path))
    program = (
        "import sys; from rig.cli import main; main(sys.argv[1:], standalone_mode=False);"
        "assert 'torch' not in sys.modules"
    )
    command = [sys.executable, "-c", program, "trim", path]
    assert advice.outlook in subprocess.check_output(command, encoding="utf-8")


def test_a_loaded_chain_comes_back_whole(tmp_path, fits):
    angles_deg = [120, 105, 90, 75, 65]
    ring = protocol_of([0.7] * 5, angles_deg, mount="fixed-left").with_kit(STANDARD)
    loose = STANDARD.material.model_copy(update={"clearance_mm": 0.15})
    chain = BuiltChain(ring.with_linkage(material=loose).linkage, BuildFaults(0.3, 0), seed=0)
    seen = np.array([chain.joints_mm(psi_deg) for psi_deg in angles_deg])
    run = run_of(ring, seen + np.random.default_rng(0).normal(0, 0.03, seen.shape), 0.03)
    fresh, kept = compare(run), compare(run)
    assert fresh.material.clearance_mm > 0.1
    assert (kept.summary(), kept.run) == (fresh.summary(), run)
    assert kept.loads.path()[1].equal(fresh.loads.path()[1])
    assert advise_on(kept) == advise_on(fresh)

    (advice, trimmed), (kept_advice, kept_trimmed) = trim_run(run), trim_run(run)
    save_protocol(trimmed, tmp_path / "fresh.yaml")
    save_protocol(kept_trimmed, tmp_path / "kept.yaml")
    assert (tmp_path / "kept.yaml").read_bytes() == (tmp_path / "fresh.yaml").read_bytes()
    assert (kept_advice, len(fits)) == (advice, 1)
    assert np.degrees(kept.loads.closing().psi_star) == pytest.approx(
        kept.psi_star.measured_deg, 0.01
    )


def with_header(**changes):
    return replace(RUN, header=replace(RUN.header, **changes))


@pytest.mark.parametrize(
    "other",
    [
        replace(RUN, joints_mm=RUN.joints_mm + 1e-9),
        replace(RUN, joints_px=RUN.joints_px + 1e-9),
        replace(RUN, sd_mm=2 * RUN.sd_mm),
        replace(RUN, psi_commanded_deg=np.array([120.0, 110, 100])),
        replace(RUN, events=(Event(0, "", f"{WARNING}The camera was bumped."),)),
        with_header(protocol=PROTOCOL.with_linkage(mount="fixed-left")),
        with_header(calibration=CALIBRATION.model_copy(update={"simulated": False})),
        with_header(kind="footage"),
        with_header(markers="aruco"),
    ],
)
def test_a_changed_run_is_fitted_again(fits, other):
    compare(RUN)
    compare(with_header(notes="A note changes no result."))
    assert len(fits) == 1
    compare(other)
    assert len(fits) == 2


def test_changed_code_fits_again(fits, monkeypatch, tmp_path):
    source = tmp_path / "model/fit/any.py"
    source.parent.mkdir(parents=True)
    monkeypatch.setattr(_cache, "__file__", str(tmp_path / "experiments/analysis/_cache.py"))
    for text in ("STEPS = 1", "STEPS = 1", "STEPS = 2"):
        source.write_text(text, encoding="utf-8")
        monkeypatch.setattr(_cache, "_CODE_VERSION", _cache._code_version())
        compare(RUN)
    assert len(fits) == 2


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[: len(content) // 2],
        lambda content: content.replace(b"Comparison", b"Comparisom"),
        lambda content: content[:140] + bytes([content[140] ^ 1]) + content[141:],
        lambda content: content[:200] + bytes([content[200] ^ 1]) + content[201:],
    ],
)
def test_a_damaged_entry_is_made_again(cache_folder, fits, damage):
    summary = compare(RUN).summary()
    (entry,) = cache_folder.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert compare(RUN).summary() == compare(RUN).summary() == summary
    assert len(fits) == 2


@pytest.mark.parametrize("setting", ["off", "a-file/cache"])
def test_with_no_cache_each_command_still_fits_only_once(rig, tmp_path, monkeypatch, fits, setting):
    path = record(tmp_path / "a.h5", PROTOCOL)
    Path("a-file").touch()
    monkeypatch.setenv("RIG_CACHE_DIR", setting)
    for command in ("compare", "trim", "report"):
        assert "cache" not in rig(command, path).stderr
    assert (len(fits), Path("off").exists()) == (3, False)


def test_the_oldest_entries_make_room_and_other_files_stay(cache_folder, monkeypatch):
    compare(RUN)
    (old,) = cache_folder.iterdir()
    mine = Path(shutil.copy(old, cache_folder / "mine.npz"))
    for path in (old, mine):
        os.utime(path, (0, 0))
    monkeypatch.setattr(_cache, "_MOST_BYTES", 1.5 * old.stat().st_size)
    compare(with_header(kind="footage"))
    assert (old.exists(), mine.exists(), len(list(cache_folder.iterdir()))) == (False, True, 2)


def test_the_usual_folder_is_the_systems_cache(monkeypatch, tmp_path):
    for name in ("RIG_CACHE_DIR", "LOCALAPPDATA"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    compare(RUN)
    assert len(list(tmp_path.glob("rig/*.npz"))) == 1
