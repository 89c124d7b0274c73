import json
import signal

import numpy as np
import pytest

from experiments.acquisition.step_recorder import StepRecorder
from experiments.schemas.protocol import save_protocol
from experiments.storage.hdf5_reader import read_run, read_trace
from tests import oracle
from tests.chains import protocol_of
from tests.trials import SHORT


@pytest.fixture
def lab(sim_rig):
    """`rig`, in a lab with a simulated calibration and short.yaml."""
    save_protocol(SHORT, "short.yaml")
    return sim_rig


def test_the_commands_sweep_compare_and_track_again(lab):
    lines = lab("sweep", "--protocol", "short.yaml", "--sim", "-o", "a.h5", "--json").stdout
    assert [json.loads(line)["step"] for line in lines.splitlines()] == [0, 1, 2, 3]
    refusal = lab("sweep", "--protocol", "short.yaml", "--sim", "-o", "a.h5", ok=False).stderr
    assert "overwritten" in refusal
    lab("track", "a.h5", "-o", "b.h5")
    np.testing.assert_array_equal(read_run("b.h5").pulse_us, read_run("a.h5").pulse_us)
    trace = read_trace("a.h5")
    assert read_trace("b.h5") == trace
    assert sum("is stored" in line for line in trace) == 4
    first, again = (json.loads(lab("compare", name, "--json").stdout) for name in ("a.h5", "b.h5"))
    assert (first["status"], first["simulated"], first["psi_star"]) == ("complete", True, None)
    assert again["simulated"]
    assert again["alpha_measured"] == pytest.approx(first["alpha_measured"], abs=5e-4)
    assert "From the design" in lab("compare", "a.h5").stdout


def test_a_manual_run_stores_each_rest(lab, tmp_path):
    lab("sweep", "--protocol", "short.yaml", "--sim", "--manual", "--idle", 5, "-o", "a.h5")
    run = read_run(tmp_path / "a.h5")
    assert run.psi_measured_deg == pytest.approx(SHORT.sweep.psi_deg, abs=0.2)
    assert np.isnan(run.psi_commanded_deg).all()


@pytest.mark.parametrize(
    ("sent", "status", "words"),
    [(signal.SIGINT, "complete", "Ended with Ctrl-C"), (signal.SIGTERM, "aborted", "by SIGTERM")],
)
def test_a_signal_ends_a_manual_run_with_a_word(lab, monkeypatch, sent, status, words):
    add = StepRecorder.add
    monkeypatch.setattr(StepRecorder, "add", lambda *a: (add(*a), signal.raise_signal(sent)))
    options = ("--protocol", "short.yaml", "--sim", "--manual", "-o", "a.h5")
    assert words in lab("sweep", *options, ok=status == "complete").stderr
    run = read_run("a.h5")
    assert (run.status, len(run.time_s)) == (status, 1)
    assert words in run.events[-1].text


def test_the_simulated_calibration_does_not_serve_the_real_bench(lab):
    assert "rig calibrate" in lab("sweep", "--protocol", "short.yaml", ok=False).stderr


def test_a_dry_run_needs_nothing_and_makes_nothing(rig, tmp_path):
    plan = json.loads(rig("sweep", "--protocol", "ring.yaml", "--dry-run", "--json").stdout)
    assert plan["steps"] == 14
    assert list(tmp_path.iterdir()) == []


def test_a_dry_run_states_the_units_the_table_space_and_each_kind_of_step(rig):
    save_protocol(protocol_of([0.5] * 6, [100, 60], run_up_deg=10, relax=True), "straight.yaml")
    command = ("sweep", "--protocol", "straight.yaml", "--dry-run")
    plan = json.loads(rig(*command, "--json").stdout)
    poses_mm = [oracle.assemble([0.5] * 6, psi, 100) for psi in np.radians([110, 60])]
    sides_mm = sorted(np.ptp(poses_mm, axis=(0, 1)) + 8, reverse=True)
    assert (plan["units"], plan["table_mm"]) == (6, pytest.approx(sides_mm, abs=1))
    told = rig(*command).stdout
    assert "from 10° above" in told
    assert told.count("in a swing") == plan["steps"] - 3
    assert "6 units, and needs {} × {} mm".format(*plan["table_mm"]) in told
