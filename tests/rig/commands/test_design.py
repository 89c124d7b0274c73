import json
from pathlib import Path

from distributed import LocalCluster
from PIL import Image

from experiments.schemas.protocol import load_protocol
from model.design.write import design_write
from tests.chains import ask


def test_morph_saves_a_protocol_that_runs(rig):
    result = rig("morph", "sine", "--units", 16, "-o", "ψ/s.yaml", "--animation", "s.gif", "--json")
    assert json.loads(result.stdout)["error_percent"] < 0.2
    assert load_protocol(Path("ψ/s.yaml")).design["command"] == "rig morph sine --units 16"
    with Image.open("s.gif") as animation:
        assert animation.n_frames > 10
    assert Path("ψ/s.png").is_file()
    rig("sweep", "--protocol", "ψ/s.yaml", "--dry-run")


def test_a_target_out_of_reach_gets_a_design_and_a_warning(rig):
    result = rig("write", "star", "--units", 4, "--starts", 4, "-o", "star.yaml")
    assert "The target is not met" in result.stderr
    assert load_protocol(Path("star.yaml")).target.task == "write"


def test_the_target_is_never_overwritten(rig):
    assert "overwrite" in rig("morph", "a.csv", "-o", "a.csv", ok=False).stderr


def test_a_morph_that_leaves_part_of_its_target_bare_says_so(rig):
    assert "from the nearest pin" in rig("morph", "X", "--units", 20, "-o", "x.yaml").stderr


def test_the_papers_method_is_reached_through_the_command(rig):
    result = rig("morph", "sine", "--units", 10, "--method", "paper", "-o", "p.yaml", "--json")
    assert json.loads(result.stdout)["error_percent"] < 5
    assert len(load_protocol(Path("p.yaml")).linkage.alpha) == 10


def test_a_seed_gives_one_design_in_process_on_the_cores_and_on_a_cluster(rig):
    alone = design_write(ask("C", units=8, starts=70, seed=3))
    search = ("write", "C", "--units", 8, "--starts", 70, "--seed", 3)
    rig(*search, "-o", "cores.yaml")
    workers = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **workers) as cluster:
        rig(*search, "-o", "cluster.yaml", "--scheduler", cluster.scheduler_address)
        assert cluster.scheduler.n_tasks == 2
    for name in ("cores.yaml", "cluster.yaml"):
        assert load_protocol(Path(name)).linkage.alpha == tuple(alone.alpha.round(8))
