import json
from pathlib import Path

import numpy as np
import pytest
from distributed import LocalCluster
from PIL import Image

from experiments.planning.layout import key_pins, table_layout
from experiments.planning.plan import check_sweep
from experiments.schemas.protocol import load_protocol
from model.design.measures import TargetTrack, distance_to, fit_stroke
from model.design.search import find_design
from model.loaded import Material, follow
from model.targets import load_target
from tests import oracle
from tests.chains import ask


def test_morph_saves_a_protocol_that_runs(rig):
    result = rig("morph", "sine", "--units", 16, "-o", "ψ/s.yaml", "--animation", "s.gif", "--json")
    assert json.loads(result.stdout)["error_percent"] < 0.2
    assert load_protocol(Path("ψ/s.yaml")).design["command"] == "rig morph sine --units 16"
    with Image.open("s.gif") as animation:
        assert animation.n_frames > 10
    assert Path("ψ/s.png").is_file()
    rig("sweep", "--protocol", "ψ/s.yaml", "--dry-run")


@pytest.mark.slow
def test_a_target_out_of_reach_gets_a_design_and_a_warning(rig):
    result = rig("write", "star", "--units", 4, "--starts", 4, "-o", "star.yaml")
    assert "The target is not met" in result.stderr
    assert load_protocol(Path("star.yaml")).target.task == "write"


def test_the_parts_of_a_figure_join_up_at_one_scale_and_the_same_way_up(rig):
    whole = load_target("S").points @ [1, 1j]
    whole *= 400 / max(np.ptp(whole.real), np.ptp(whole.imag))
    end = whole[0]
    for number in (1, 2):
        rig("morph", "S", "--part", number, 2, "--size", 400, "--units", 8, "-o", f"{number}.yaml")
        target = load_protocol(Path(f"{number}.yaml")).target
        upright = np.array(target.points_mm) @ [1, 1j] * np.exp(1j * np.radians(90 - target.up_deg))
        assert abs(np.diff(upright)).sum() == pytest.approx(abs(np.diff(whole)).sum() / 2, rel=0.01)
        end += upright[-1] - upright[0]
    assert abs(end - whole[-1]) < 3


@pytest.mark.parametrize(
    ("options", "cure"), [("--part 1 2", "--size"), ("--part 3 2 --size 200", "no part 3 of 2")]
)
def test_a_part_needs_a_size_and_a_number_that_exists(rig, options, cure):
    assert cure in rig("morph", "S", *options.split(), "-o", "s.yaml", ok=False).stderr


def test_a_picture_that_cannot_be_saved_does_not_cost_the_design(rig):
    Path("file").touch()
    options = "--units", 4, "--starts", 2, "--pin-sd", 0.3, "--preview", "file/s.png"
    result = rig("morph", "sine", *options, "-o", "s.yaml")
    assert "could not be saved" in result.stderr
    assert result.stdout.endswith("Saved s.yaml\n")
    assert load_protocol(Path("s.yaml")).design["pin_sd_mm"] == 0.3


def test_the_target_is_never_overwritten(rig):
    assert "overwrite" in rig("morph", "a.csv", "-o", "a.csv", ok=False).stderr


@pytest.mark.slow
def test_a_morph_that_leaves_part_of_its_target_bare_says_so(rig):
    said = rig("morph", "X", "--units", 20, "-o", "x.yaml").stderr
    assert said.index("`rig write`") < said.index("from the nearest pin")


@pytest.mark.slow
def test_the_papers_method_is_reached_through_the_command(rig):
    result = rig("morph", "sine", "--units", 10, "--method", "paper", "-o", "p.yaml", "--json")
    assert json.loads(result.stdout)["error_percent"] < 5
    assert len(load_protocol(Path("p.yaml")).linkage.alpha) == 10


@pytest.mark.slow
def test_a_seed_gives_one_design_in_process_on_the_cores_and_on_a_cluster(rig):
    alone = find_design("write", ask("C", units=8, starts=70, seed=3))
    search = ("write", "C", "--units", 8, "--starts", 70, "--seed", 3)
    rig(*search, "-o", "cores.yaml")
    workers = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **workers) as cluster:
        rig(*search, "-o", "cluster.yaml", "--scheduler", cluster.scheduler_address)
        assert cluster.scheduler.n_tasks == 2
    for name in ("cores.yaml", "cluster.yaml"):
        assert load_protocol(Path(name)).linkage.alpha == tuple(alone.alpha.round(8))


def loaded_poses(protocol, rest_deg=110):
    linkage, sweep = protocol.linkage, protocol.sweep
    path = np.radians([rest_deg, sweep.psi_deg[0] + sweep.run_up_deg, *sweep.psi_deg])
    material = Material(**linkage.material.model_dump())
    return follow(linkage.alpha, path, linkage.bar_length_mm, material, linkage.mount).joints[2:]


def test_a_morph_for_a_kit_meets_its_target_under_load_and_not_without(rig):
    Path("loose.yaml").write_text("reamer_mm: 3.15\nworkshop: {stall_torque_n_m: 0.12}")
    search = "--units", 10, "--starts", 2, "--mount", "fixed-right"
    result = rig("morph", "C", "--kit", "loose.yaml", *search, "-o", "c.yaml")
    assert "expected before trimming" in result.stdout.splitlines()[0]
    protocol = load_protocol(Path("c.yaml"))
    assert protocol.kit.reamer_mm == 3.15
    assert protocol.linkage.material.clearance_mm == 0.15
    assert protocol.design["peak_torque_n_m"] < 0.09
    target_mm, alpha = np.array(protocol.target.points_mm), protocol.linkage.alpha
    ideal = oracle.assemble(alpha, np.radians(protocol.sweep.psi_deg[-1]), 80, "fixed-right")
    assert distance_to(loaded_poses(protocol)[-1, 2::3].numpy(), target_mm) < 0.5
    assert distance_to(ideal[2::3], target_mm) > 10
    check_sweep(protocol)


@pytest.mark.slow
def test_a_write_for_a_kit_draws_its_target_under_load(rig):
    rig("write", "C", "--kit", "standard", "--units", 8, "--starts", 4, "-o", "c.yaml")
    protocol = load_protocol(Path("c.yaml"))
    assert protocol.sweep.run_up_deg > 0
    tips_mm = loaded_poses(protocol)[:, -3].numpy()
    error = fit_stroke(tips_mm, TargetTrack(load_target("C").points, closed=False))[0]
    assert error == pytest.approx(protocol.design["error_percent"], abs=0.05)
    assert error < 2.5
    check_sweep(protocol)


@pytest.mark.slow
def test_a_loose_chain_gets_a_run_up_after_which_a_second_sweep_draws_the_same(rig):
    Path("loose.yaml").write_text("reamer_mm: 3.2")
    rig("write", "C", "--kit", "loose.yaml", "--units", 12, "--starts", 16, "-o", "c.yaml")
    protocol = load_protocol(Path("c.yaml"))
    assert protocol.linkage.material.clearance_mm == pytest.approx(0.2)
    track = TargetTrack(load_target("C").points, closed=False)
    first, second = (
        fit_stroke(loaded_poses(protocol, rest_deg)[:, -3].numpy(), track)[0]
        for rest_deg in (110, protocol.sweep.psi_deg[-1])
    )
    assert first < 2.5
    assert second == pytest.approx(first, abs=0.2)
    check_sweep(protocol)


def test_an_ideal_design_tells_of_its_table_its_loads_and_its_way_up(rig):
    result = rig("morph", "sine", "--units", 16, "--bar-length", 160, "-o", "s.yaml", "--json")
    assert "one camera sees" in result.stderr
    summary, protocol = json.loads(result.stdout), load_protocol(Path("s.yaml"))
    assert summary["standard_kit"]["error_percent"] > 10 * summary["error_percent"]
    assert summary["footprint_mm"] == pytest.approx(table_layout(protocol).size_mm, abs=0.5)
    assert [pin["unit"] for pin in summary["critical_pins"]] == list(key_pins(protocol))
    drawn, placed = (
        np.diff(np.array(points)[[0, -1]] @ [1, 1j])[0]
        for points in (load_target("sine").points, protocol.target.points_mm)
    )
    assert np.angle(1j * placed / drawn, deg=True) == pytest.approx(protocol.target.up_deg, abs=0.1)
